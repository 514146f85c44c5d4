"""What was released still stands. The listing was written by that release, and is never edited."""

from pathlib import Path

from public_interface import command_interface, python_interface

from pymc_hdpstructure._cli.parser import make_parser

RELEASED = Path(__file__).with_name("interface-0.1.0.txt").read_text(encoding="utf-8").splitlines()


def test_every_name_and_argument_keeps_its_position_and_default():
    released = {line for line in RELEASED if line.startswith("hdp.")}
    assert "hdp.fit(data) at 0" in released
    assert sorted(released - set(python_interface())) == []


def test_every_command_keeps_its_flags():
    released = {line for line in RELEASED if not line.startswith("hdp.")}
    assert "hdpstructure run" in released
    assert sorted(released - set(command_interface(make_parser()))) == []
