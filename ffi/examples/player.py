#!/usr/bin/python3
"""A player that shows UHD while Type 1 protection is in force, and drops to SD when it is not.

Needs python3-dbus and python3-gi. Usage: player.py [PORT]. Press Enter to end it.
"""

import os
import re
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
        self.lease: int | None = None
        self.properties: dict[str, Any] = {}
        bus.add_signal_receiver(self.changed, "PropertiesChanged", dbus.PROPERTIES_IFACE, DAEMON, self.path)
        bus.watch_name_owner(DAEMON, self.owner_changed)

    def owner_changed(self, owner: str) -> None:
        """A lease ends with the daemon that gave it, so each new daemon is asked again."""
        if self.lease is not None:
            os.close(self.lease)
            self.lease = None
        if not owner:
            print("SD: unreachable", flush=True)
            return
        port = dbus.Interface(self.bus.get_object(owner, self.path), PORT)
        # A Type 1 lease that cannot be met would blank the screen, so ask first.
        verdict, _reason = port.WouldMeet("", 1)
        self.lease = port.Protect(0 if verdict == "no" else 1).take()
        self.changed(PORT, port.GetAll(PORT, dbus_interface=dbus.PROPERTIES_IFACE), [])

    def changed(self, _interface: str, values: dict[str, Any], _invalidated: list[str]) -> None:
        self.properties.update(values)
        if self.lease is None:
            return
        if self.properties["Protection"] == "enabled" and self.properties["ContentType"] == 1:
            print("UHD", flush=True)
        else:
            print("SD:", self.properties["LastError"][0] or "not protected", flush=True)


def main() -> None:
    DBusGMainLoop(set_as_default=True)
    Player(dbus.SystemBus(), sys.argv[1] if len(sys.argv) > 1 else "out0")
    loop = GLib.MainLoop()
    GLib.io_add_watch(sys.stdin, GLib.IO_IN | GLib.IO_HUP, lambda *_: loop.quit())
    loop.run()


if __name__ == "__main__":
    main()
