"""Proposals: simple policies, rolled out together under the limits on speed."""
