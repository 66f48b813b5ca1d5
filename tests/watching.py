"""A live run on a thread, and a server that takes what it posts."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import ThreadingHTTPServer

import numpy as np
import obspy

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
