"""Keeps modules and functions importable under the paths that an earlier release gave them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType

# Both below `collector`.
MOVED = {
    "dialects.permutive.keywords": "ingest.content.page",
    "admin.geo_fetch": "geo_fetch",
    "admin.visits": "visits",
    "ingest.traffic": "traffic.channels",
    "ingest.traffic_sources": "traffic.sources",
    "store.activity": "store.people.activity",
    "store.admin_password": "store.access.admin_password",
    "store.alias_users": "store.dialects.alias_users",
    "store.browsers": "store.people.browsers",
    "store.bulk": "store.sql.bulk",
    "store.commit": "store.writing.commit",
    "store.database": "store.sql.database",
    "store.erasure": "store.forgetting.erasure",
    "store.event_rows": "store.events.rows",
    "store.event_schemas": "store.dialects.event_schemas",
    "store.events": "store.events.reading",
    "store.forgetting": "store.forgetting.removal",
    "store.identity.rebuild": "store.rebuilding",
    "store.installation": "store.access.installation",
    "store.journeys": "store.people.journeys",
    "store.keys": "store.access.keys",
    "store.layers": "store.dialects.layers",
    "store.layers_replies": "store.dialects.layers_replies",
    "store.locks": "store.sql.locks",
    "store.login_attempts": "store.access.login_attempts",
    "store.logins": "store.access.logins",
    "store.milestones": "store.people.milestones",
    "store.overview": "store.former.overview",
    "store.paging": "store.sql.paging",
    "store.people": "store.people.reading",
    "store.people_search": "store.people.search",
    "store.permutive": "store.dialects.permutive",
    "store.planner": "store.migrations.planner",
    "store.privy": "store.dialects.privy",
    "store.profiles": "store.people.profiles",
    "store.projects": "store.access.projects",
    "store.rejections": "store.events.rejections",
    "store.remnants": "store.forgetting.remnants",
    "store.retention": "store.forgetting.retention",
    "store.sql": "store.sql.constructs",
    "store.tombstones": "store.events.tombstones",
    "store.totals": "store.people.dimensions",
    "store.traits": "store.people.traits",
    "store.usage": "store.dialects.usage",
    "store.versions": "store.dialects.versions",
    "store.wiping": "store.forgetting.wiping",
    "store.writer": "store.writing.writer",
}
# By today's module: the names that have left it, and where each is now.
LEFT = {
    "admin.filters": {"offered": "store.people.dimensions.offered"},
    "store.accounts.reading": {
        "billing_histories": "store.former.functions.billing_histories",
        "get": "store.people.customers.get",
        "list_accounts": "store.former.functions.list_accounts",
    },
    "store.dialects.alias_users": {"users_of": "store.former.functions.users_of"},
    "store.people.journeys": {"mark": "store.former.functions.mark"},
    "store.people.traits": {
        "of_accounts": "store.accounts.traits.of_accounts",
        "of_people": "store.former.functions.traits_of_people",
    },
}


class _Alias(Loader):
    def __init__(self, target: str) -> None:
        self._target = target

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self._target)


class _Heir(SourceFileLoader):
    """Loads a package that took a module's name, and lets it answer for that module."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)

        def former(name: str) -> object:
            # `from package import module` asks for an attribute first.
            if name.startswith("__") or PathFinder.find_spec(name, module.__path__):
                raise AttributeError(name)
            return getattr(import_module(_target_of(self.name)), name)

        vars(module)["__getattr__"] = former


class _Forwarding(SourceFileLoader):
    """Loads a module, and lets it answer for the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        left = LEFT[self.name.removeprefix("collector.")]

        def former(name: str) -> object:
            if name not in left:
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            return resolve_name(f"collector.{left[name]}")

        vars(module)["__getattr__"] = former


class OldPaths(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, _target: ModuleType | None = None
    ) -> ModuleSpec | None:
        below = name.removeprefix("collector.")
        if below == name or not (below in MOVED or below in LEFT):
            return None
        found = PathFinder.find_spec(name, path)
        if found is None or found.origin is None:
            return ModuleSpec(name, _Alias(_target_of(name))) if below in MOVED else None
        found.loader = (_Heir if below in MOVED else _Forwarding)(name, found.origin)
        return found


def _target_of(name: str) -> str:
    return f"collector.{MOVED[name.removeprefix('collector.')]}"
