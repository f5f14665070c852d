"""Run a module, and signal the process at its nth write under a folder: strike.py SIGNAL FOLDER N MODULE ARGUMENT...

Counting operations, not seconds, makes a seeded moment the same on any machine.
"""

import itertools
import os
import runpy
import sys

number, folder, moment, module = sys.argv[1:5]
operations = itertools.count(1)


def watch(event, arguments):
    writes = event in ("os.mkdir", "os.link", "os.rename") or (event == "open" and arguments[2] & os.O_CREAT)
    if writes and str(arguments[0]).startswith(os.path.realpath(folder)) and next(operations) == int(moment):
        os.kill(os.getpid(), int(number))


sys.addaudithook(watch)
sys.argv = sys.argv[4:]
runpy.run_module(module, run_name="__main__", alter_sys=True)
