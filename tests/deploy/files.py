"""Reads the files under deploy/ and the examples in the docs."""

import re
import subprocess

import yaml

from tests.support import ROOT, require

DEPLOY = ROOT / "deploy"


def load(path):
    """A YAML or JSON file."""
    return yaml.safe_load((DEPLOY / path).read_text(encoding="utf-8"))


def unit(name):
    """The assignments of a systemd unit; the last one of a key wins."""
    return dict(re.findall(r"^(\w+)=(.*)", (DEPLOY / "systemd" / name).read_text(), re.MULTILINE))


def manual(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", manual(page), re.DOTALL)


def replaced(text, changes):
    """Each old text must be there, or a test would go on with a real address or path."""
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, str(new))
    return text


def tool(name, *arguments, stdin=None):
    """Run a system tool that must succeed, and return all that it printed."""
    done = subprocess.run([require(name), *map(str, arguments)], input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr
