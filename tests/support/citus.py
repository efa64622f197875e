"""A throwaway Citus cluster on loopback: a coordinator and two workers."""

import subprocess
from contextlib import closing

from collector.services import open_database
from collector.settings import Settings
from collector.store import distributing
from tests.support.postgres import Postgres, execute, find_programs

SHARDS = 4
_SETTINGS = {
    "shared_preload_libraries": "citus",
    # With it goes the check for updates, so that the cluster calls nobody.
    "citus.enable_statistics_collection": "off",
    "citus.recover_2pc_interval": "2s",
    "citus.node_conninfo": "sslmode=disable",
    "citus.local_hostname": "127.0.0.1",
    # Each database has a daemon.
    "max_worker_processes": 100,
    "max_locks_per_transaction": 512,
}


def is_installed():
    if (programs := find_programs()) is None:
        return False
    asked = subprocess.run([programs / "pg_config", "--sharedir"], capture_output=True, text=True)
    return (programs / asked.stdout.strip() / "extension" / "citus.control").exists()


class Citus(Postgres):
    """The coordinator. It stands wherever a `Postgres` does."""

    def __init__(self, durable=False):
        super().__init__(durable, _SETTINGS)
        self.workers = [Postgres(durable, _SETTINGS) for _ in range(2)]

    def close(self):
        super().close()
        for worker in self.workers:
            worker.close()

    def empty_database(self, options=""):
        url = super().empty_database(options)
        for worker in self.workers:
            execute(worker.url("postgres"), f"CREATE DATABASE {url.rpartition('/')[2]} {options}")
        for node in url, *self.on_workers(url):
            execute(node, "CREATE EXTENSION citus")
        execute(url, f"SELECT citus_set_coordinator_host('127.0.0.1', {self.port})")
        for worker in self.workers:
            execute(url, f"SELECT citus_add_node('127.0.0.1', {worker.port})")
        return url

    def new_database(self):
        url = self.empty_database()
        with closing(open_database(Settings(database_url=url))) as database:
            database.write(lambda db: distributing.distribute(db, SHARDS))
        return url

    def on_workers(self, url):
        return [worker.url(url.rpartition("/")[2]) for worker in self.workers]
