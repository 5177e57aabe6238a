# Each target works on a fresh clone: scripts/with-ros sets up what it needs under .ros/.
.PHONY: demo test lint

SCENARIO ?= merge

demo:
	@scripts/with-ros python -m ccrh_planner.cli.demo $(SCENARIO)

test:
	@scripts/with-ros python -m pytest -n auto --maxprocesses 4 $(ARGS)

lint:
	@scripts/with-ros ruff check
	@scripts/with-ros ruff format --check
	@scripts/with-ros mypy
