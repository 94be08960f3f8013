"""One module for each command, under the command's name.

Its function `command` declares the flags by its annotations, and the help by its docstring. It
calls the public function of the same name, and returns a `Report` for `runner`.
"""
