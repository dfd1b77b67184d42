"""The real `ghostrail monitor`, on a pseudo-terminal that stands in for the board."""

import os
import signal
import subprocess
import sys
import threading
import tty

#: Only a monitor that hangs gets this far.
PATIENCE_S = 120


class FakeBoard:
    def __init__(self, folder, *options, **env):
        self.port, self.output = folder / "ttyUSB1", ""
        self.plug_in()
        self.monitor = subprocess.Popen(
            [sys.executable, "-m", "ghostrail.cli", "monitor", self.port, *map(str, options)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | env,
            encoding="utf-8",
            # A shell's background job ignores Ctrl-C, and would hand that down.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        self._watchdog = threading.Timer(PATIENCE_S, self.monitor.kill)

    def __enter__(self):
        self._watchdog.start()
        self.expect("Listening")
        return self

    def __exit__(self, *error):
        self._watchdog.cancel()
        self.monitor.kill()
        self.monitor.communicate()
        if self.port.is_symlink():
            self.unplug()

    def plug_in(self):
        self._ours, theirs = os.openpty()
        tty.setraw(theirs)
        self.port.symlink_to(os.ttyname(theirs))
        os.close(theirs)

    def unplug(self):
        self.port.unlink()
        os.close(self._ours)

    def send(self, octets):
        with open(self._ours, "wb", closefd=False) as wire:
            wire.write(octets)

    def expect(self, text):
        """Reads on until the monitor prints `text`."""
        for line in self.monitor.stdout:
            self.output += line
            if text in line:
                return
        raise AssertionError(f"the monitor never said {text!r}:\n{self.output}")

    def status(self):
        self.output += self.monitor.stdout.read()
        assert "Traceback" not in self.output
        return self.monitor.wait()
