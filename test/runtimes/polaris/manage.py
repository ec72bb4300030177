"""Runs one of Django's or Polaris's commands, in a process that can reach only this machine."""

import os
import sys
import threading

LOOPBACK = {None, "127.0.0.1", "::1", "localhost"}


def refuse_other_hosts(event, args):
    if event in ("socket.connect", "socket.sendto"):
        host = args[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = args[0]
    else:
        return
    if host not in LOOPBACK:
        # Polaris would catch an exception and try again, so the process ends, which fails the test.
        print(f"Polaris tried to reach {host}", file=sys.stderr, flush=True)
        os._exit(70)


def end_with_parent():
    os.read(sys.stdin.fileno(), 1)
    os._exit(71)


sys.addaudithook(refuse_other_hosts)
threading.Thread(target=end_with_parent, daemon=True).start()
os.environ["DJANGO_SETTINGS_MODULE"] = "business.settings"

from django.core.management import execute_from_command_line

execute_from_command_line(sys.argv)
