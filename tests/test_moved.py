import subprocess
import sys
from importlib import import_module

import pytest

from collector.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_what_the_new_one_does(old, new):
    former, present = import_module(f"collector.{old}"), import_module(f"collector.{new}")
    defined = [
        name
        for name, value in vars(present).items()
        if getattr(value, "__module__", None) == present.__name__ or name.isupper()
    ]
    assert defined
    assert all(getattr(former, name) is getattr(present, name) for name in defined)


def test_a_program_written_for_the_old_paths_runs():
    program = (
        "from collector.store.events import EventFilter\n"
        "from collector.store import people, projects\n"
        "from collector.store.commit import Batch\n"
        "import collector.store.database\n"
        "print(people.Person.__name__, collector.store.database.SQLITE_FILE)"
    )
    assert subprocess.check_output([sys.executable, "-c", program]) == b"Person collector.db\n"
