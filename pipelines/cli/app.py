"""The whole command line, for whatever lists or drives its commands."""

from .registry import PLACES, application, function_of

COMMANDS = {name: function_of(name) for name in PLACES}
app = application(PLACES)
