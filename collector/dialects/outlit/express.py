"""The snippet's route without Flask's routing and contexts, which are a third of a small request.

`collector serve` puts it in front of the application, which has the same route and gives the same
replies.
"""

import re
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask, Request

from collector.dialects import cors
from collector.dialects.call import Call
from collector.dialects.outlit import route
from collector.web.context import EXTENSION
from collector.web.upload import release_room

_PATH = re.compile(r"/api/i/v1/(\w+)/events", re.ASCII)


def in_front_of(app: Flask) -> WSGIApplication:
    services = app.extensions[EXTENSION]

    def answer(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        found = environ["REQUEST_METHOD"] == "POST" and _PATH.fullmatch(environ["PATH_INFO"])
        if not found:
            return app(environ, start)
        try:
            call = Call("outlit", Request(environ, populate_request=False), services)
            reply = route.answer(call, found[1])
        except Exception as error:
            with app.request_context(environ):
                return app.handle_exception(error)(environ, start)
        finally:
            release_room(environ)
        start(reply.status, [*reply.headers, *cors.headers_for(environ)])
        return [reply.get_data()]

    return answer
