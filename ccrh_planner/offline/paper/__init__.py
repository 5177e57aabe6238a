"""The studies of Lefkopoulos and Kamgarpour (arXiv 2108.06250), and tests of the guarantee."""
