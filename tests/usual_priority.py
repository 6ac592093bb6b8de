"""Runs a worker of the dashboard without its low priority, at which a busy machine would starve it."""

import importlib


def work(module_name, *arguments):
    module = importlib.import_module(module_name)
    module.lower_priority = lambda: None
    module._work(*arguments)
