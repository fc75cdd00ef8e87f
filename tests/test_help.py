"""help() is enough to use anything public: each argument has a `name: meaning` line."""

import inspect
import re

import pytest
from gnuradio import urglq
from released import MACHINERY


def public():
    """Every function, class and block, and the methods that we give them."""
    for name in dir(urglq):
        thing = getattr(urglq, name)
        if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
            continue
        yield name, thing
        for member, value in inspect.getmembers(thing, inspect.isroutine) if inspect.isclass(thing) else ():
            is_ours = "urglq" in str(getattr(value, "__module__", ""))
            if is_ours and callable(value) and not re.fullmatch(f"_(?!_call__).*|{MACHINERY}", member):
                yield f"{name}.{member}", value


def unexplained(thing):
    """`**settings` is explained by the lines of the settings that it takes."""
    text = "\n".join(inspect.getdoc(each) or "" for each in (thing, vars(thing).get("__init__", thing)))
    explained = set(re.findall(r"\w+", " ".join(re.findall(r"^\s*(\w+(?:, \w+)*): \S", text, re.MULTILINE))))
    arguments = inspect.signature(thing).parameters
    has_more = bool(explained - set(arguments))
    return [
        name
        for name, argument in arguments.items()
        if name not in {"self", *explained} and not (argument.kind is argument.VAR_KEYWORD and has_more)
    ]


def test_a_mention_is_no_explanation():
    def function(look, width, rate, gain, order, **more):
        """Uses `order`: see the manual.

        look, width: in degrees
        rate:
        """

    assert unexplained(function) == ["rate", "gain", "order", "more"]


@pytest.mark.parametrize("name", dict(public()))
def test_every_argument_is_explained(name):
    assert not unexplained(dict(public())[name])
