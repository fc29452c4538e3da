# Short forms of `python tasks.py TASK`, which needs no make.
PYTHON ?= python3

.PHONY: demo test test-slow lint install

demo test-slow lint install:
	@$(PYTHON) tasks.py $@

test:
	@$(PYTHON) tasks.py test $(PYTEST_ARGS)
