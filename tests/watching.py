"""A live run on a thread, and a server that takes what it posts."""

import json
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import obspy

import faintwave
from faintwave.api.watching import run_watch
from faintwave.run.config.reading import load_settings
from tests.synthetic import START


def wait_for(condition, seconds=90):
    until = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < until, "It never came to that."
        time.sleep(0.02)


def onsets_s(lines):
    return np.sort([obspy.UTCDateTime(line["time"]) - START for line in lines])


def watch(data, folder, stop=None, lines=None, speed=None, **settings):
    """The lines that it prints. With a speed it is a replay."""
    lines = [] if lines is None else lines
    arguments = [str(data)], load_settings(None, settings), folder, speed is not None, speed, stop or threading.Event()
    run_watch(*arguments, lambda line: lines.append(json.loads(line)))
    return lines


@contextmanager
def watching(data, folder, **settings):
    lines, stop, errors = [], threading.Event(), []

    def run():
        try:
            watch(data, folder, stop, lines, **settings)
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield lines
    finally:
        stop.set()
        thread.join()
        if errors:
            raise errors[0]


@contextmanager
def serving(handler):
    """The URL of a server on loopback."""
    handler.log_message = lambda *_: None
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


class Inbox:
    """What a service has been sent. It answers `status`, and calls `on_message` before it answers."""

    def __init__(self):
        self.messages, self.status, self.on_message = [], 200, lambda: None
        self.url = self.http_url = None

    @property
    def titles(self):
        return [message["title"].partition(": ")[2] for message in self.messages]


@contextmanager
def receiving():
    """An inbox on loopback, with its Apprise URL."""
    inbox = Inbox()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if inbox.status == 200:
                inbox.messages.append(message)
                inbox.on_message()
            with suppress(OSError):
                self.send_response(inbox.status)
                self.end_headers()

    with serving(Handler) as url:
        inbox.url = url.replace("http://", "json://duty:hunter2secret@") + "/tokenpath9"
        inbox.http_url = url
        yield inbox


@contextmanager
def served(folder, **options):
    """The URL of `serve` on a thread."""
    urls, stop = [], threading.Event()
    options = {"port": 0, "on_ready": urls.append, "stop": stop, **options}
    thread = threading.Thread(target=faintwave.serve, args=(folder,), kwargs=options)
    thread.start()
    try:
        wait_for(lambda: urls or not thread.is_alive())
        yield urls[0]
    finally:
        stop.set()
        thread.join()
