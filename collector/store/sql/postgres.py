"""Connections to PostgreSQL.

A pooler may hand each transaction to another server connection, so nothing is left on one: every
transaction begins with the settings that it needs.
"""

import selectors
import time
from typing import Any

import psycopg
from psycopg import pq, sql
from sqlalchemy import Engine, create_engine, event, exc
from sqlalchemy.pool import ConnectionPoolEntry

from collector.errors import OperatorError, StoreUnavailableError
from collector.store.sql.address import MALFORMED, Address
from collector.store.sql.citus import CITUS

_BEGIN, _UNUSED = "begin", "unused"
# Where Collector's tables are, or else where new ones would go.
_SURVEY = """
SELECT pg_backend_pid(), coalesce(
    (SELECT nspname FROM pg_namespace JOIN pg_class ON relnamespace = pg_namespace.oid
        WHERE pg_class.oid = to_regclass('installation')),
    current_schema(), 'public'),
    EXISTS (SELECT FROM pg_extension WHERE extname = 'citus'),
    current_setting('synchronous_commit')
"""
# With one connection to each worker, a reader sees one moment of each. Later settings reach them.
_ON_CITUS = (
    "SET LOCAL citus.max_adaptive_executor_pool_size = 1;"
    " SET LOCAL citus.propagate_set_commands = local"
)


def engine_for(text: str, wait_seconds: int) -> Engine:
    """Each connection that it hands out is inside a transaction."""
    address = Address.parse(text)
    try:
        engine = create_engine(
            address.url,
            connect_args={
                "connect_timeout": wait_seconds,
                "tcp_user_timeout": 15_000,
                "client_encoding": "utf8",
            },
            pool_size=4,
            max_overflow=8,
            pool_timeout=wait_seconds,
            hide_parameters=True,
        )
    except exc.ArgumentError:
        raise OperatorError(MALFORMED) from None

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: Any, record: ConnectionPoolEntry, _args: Any, options: Any) -> Any:
        try:
            connection = psycopg.connect(**options)
            process, usual_schema, has_citus, durability = _ask(connection, _SURVEY, wait_seconds)
        except (psycopg.Error, UnicodeError) as error:
            raise StoreUnavailableError(address.why_unreachable(error)) from None
        # A pooler makes up the process id that it greets a client with.
        if address.pooled or int(process) != connection.info.backend_pid:
            connection.prepare_threshold = None
        schema = sql.Identifier(address.schema or usual_schema).as_string(connection)
        record.info[_UNUSED] = True
        record.info[CITUS] = has_citus == "t"
        opening = f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL search_path = {schema}"
        limits = f"SET LOCAL lock_timeout = '{wait_seconds}s'; SET LOCAL jit = off"
        if record.info[CITUS]:
            level = "on" if durability == "off" else durability
            # Apart, since Citus passes a setting on with all that was sent beside it.
            record.info[_BEGIN] = [
                f"{opening}; {_ON_CITUS}",
                f"{limits}; SET LOCAL synchronous_commit = {level}",
            ]
        else:
            record.info[_BEGIN] = [f"{opening}; {limits}"]
        return connection

    @event.listens_for(engine, "checkout")
    def begin(connection: Any, record: ConnectionPoolEntry, _proxy: Any) -> None:
        unused = record.info.pop(_UNUSED, False)
        try:
            for statements in record.info[_BEGIN]:
                _ask(connection, statements, wait_seconds)
        except psycopg.Error as error:
            if unused:
                raise StoreUnavailableError(address.why_unreachable(error)) from None
            # It may have died while it lay in the pool, which now makes a new one.
            raise exc.DisconnectionError from error

    return engine


def _ask(connection: psycopg.Connection[Any], statements: str, seconds: float) -> list[str]:
    """Gives the first row, if there is one, and closes the connection on a failure.

    A pooler without a free server keeps a client waiting for minutes, and the driver has no limit
    on that wait.
    """
    wire, deadline = connection.pgconn, time.monotonic() + seconds
    row: list[str] = []
    try:
        wire.send_query(statements.encode())
        while True:
            while wire.is_busy():
                if not _is_readable(wire.socket, deadline):
                    raise StoreUnavailableError("the database does not answer")
                wire.consume_input()
            if (result := wire.get_result()) is None:
                return row
            if result.status == pq.ExecStatus.FATAL_ERROR:
                raise psycopg.OperationalError(pq.error_message(result))
            if result.ntuples:
                row = [(result.get_value(0, n) or b"").decode() for n in range(result.nfields)]
    except BaseException:
        connection.close()
        raise


def _is_readable(socket: int, deadline: float) -> bool:
    with selectors.PollSelector() as selector:
        selector.register(socket, selectors.EVENT_READ)
        return bool(selector.select(deadline - time.monotonic()))
