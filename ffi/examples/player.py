#!/usr/bin/python3
"""A player that shows UHD while Type 1 protection is in force, and drops to SD when it is not.

Needs python3-dbus and python3-gi. Usage: player.py [PORT]. It runs until it is interrupted.
"""

import os
import re
import signal
import sys
from typing import Any

import dbus
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

DAEMON = "org.hdcpd.Daemon"
PORT = "org.hdcpd.Port1"


def object_path(name: str) -> str:
    label = re.sub(rb"^[0-9]|[^A-Za-z0-9]", lambda byte: b"_%02x" % byte[0][0], name.encode())
    return "/org/hdcpd/port/" + label.decode()


class Player:
    def __init__(self, bus: dbus.Bus, name: str) -> None:
        self.bus = bus
        self.path = object_path(name)
        self.port: dbus.Interface | None = None
        self.leases: dict[int, int] = {}
        self.properties: dict[str, Any] = {}
        bus.add_signal_receiver(self.changed, "PropertiesChanged", dbus.PROPERTIES_IFACE, DAEMON, self.path)
        bus.watch_name_owner(DAEMON, self.owner_changed)

    def owner_changed(self, owner: str) -> None:
        """A lease ends with the daemon that gave it, so each new daemon is asked again."""
        self.release()
        self.port = dbus.Interface(self.bus.get_object(owner, self.path), PORT) if owner else None
        if self.port is None:
            print("SD: unreachable", flush=True)
        else:
            self.changed(PORT, self.port.GetAll(PORT, dbus_interface=dbus.PROPERTIES_IFACE), [])

    def release(self) -> None:
        while self.leases:
            os.close(self.leases.popitem()[1])

    def changed(self, _interface: str, values: dict[str, Any], _invalidated: list[str]) -> None:
        if self.port is None:
            return
        self.properties.update(values)
        if self.properties["Protection"] == "enabled" and self.properties["ContentType"] == 1:
            print("UHD", flush=True)
        else:
            print("SD:", self.properties["LastError"][0] or "no Type 1", flush=True)

        # A Type 1 lease that cannot be met keeps the screen black, so settle for Type 0.
        barred = self.properties["Connected"] and self.port.WouldMeet("", 1)[0] == "no"
        content_type = 0 if barred else 1
        if content_type not in self.leases:
            # The new lease comes before the old one goes, so the output is never unprotected.
            lease = self.port.Protect(content_type).take()
            self.release()
            self.leases[content_type] = lease


def main() -> None:
    DBusGMainLoop(set_as_default=True)
    Player(dbus.SystemBus(), sys.argv[1] if len(sys.argv) > 1 else "out0")
    loop = GLib.MainLoop()
    for ending in (signal.SIGINT, signal.SIGTERM):
        GLib.unix_signal_add(GLib.PRIORITY_DEFAULT, ending, loop.quit)
    loop.run()


if __name__ == "__main__":
    main()
