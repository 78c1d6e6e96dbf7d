"""Gets samples, events and the manifest to disk from a thread of its own, so the disk never delays a trip."""

import contextlib
import datetime
import errno
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bench.basics.blocks import Block
from bench.basics.durable import AppendedFile, json_bytes, replace_file
from bench.hardware.benchfile import Channel
from bench.store import checksums
from bench.store.journal import JournalWriter
from bench.store.manifest import ManifestWriter
from bench.store.segments import SegmentWriter
from bench.store.stall import Stalled, unless_stalled, wait_for_disk

FLUSH_EVERY = 0.2
SYNC_EVERY = 1.0
MAX_WAITING_BYTES = 400_000_000
MAX_WAITING_BLOCKS_OFF_LINE = 5000
RESERVE = ".reserve"
RESERVE_BYTES = 1_000_000
"""Set aside at the start and freed when the disk fills, to leave room for the run's last words."""


class Recorder:
    def __init__(
        self,
        folder: Path,
        manifest: ManifestWriter,
        channels: Mapping[str, Channel],
        started: datetime.datetime,
        failed: Callable[[str], None],
        *,
        may_wait: bool,
    ) -> None:
        """`failed` is called from any thread. `may_wait`: the clock is virtual, so samples can wait for the disk."""
        self._folder, self._failed, self._may_wait = folder, failed, may_wait
        (folder / RESERVE).write_bytes(os.urandom(RESERVE_BYTES))  # zeros would compress to nothing
        self._manifest, self._journal = manifest, JournalWriter(folder)
        self._checksums = AppendedFile(folder / checksums.FILE, new=False)
        self._segments = SegmentWriter(folder, channels, started, self._segment_closed)
        self._blocks: deque[Block] = deque()
        self._events: deque[dict[str, Any]] = deque()
        self._documents: dict[str, Callable[[], Any]] = {}
        self._bytes_in = self._bytes_out = 0
        self._pretend_full = False
        self.failure: str | None = None
        self.abandoned = False
        """The disk did not answer even at the close, and a write may still be under way."""
        self._writing = threading.Lock()
        self._closing, self._wake, self._flushed = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        self._thread.start()
        threading.Thread(target=self._watch_the_disk, name="recorder watchdog", daemon=True).start()

    def add(self, block: Block) -> None:
        if self.failure:
            return
        self._blocks.append(block)
        self._bytes_in += block.values.nbytes
        waiting = self._bytes_in - self._bytes_out
        if self._may_wait:
            if waiting > MAX_WAITING_BYTES / 100:
                self._wake.set()
            if waiting > MAX_WAITING_BYTES / 10 or len(self._blocks) > MAX_WAITING_BLOCKS_OFF_LINE:
                self._wait_for_the_write()
        elif waiting > MAX_WAITING_BYTES:
            self._fail("the recorder cannot keep up with the samples; use a faster disk or a lower rate")

    def event(self, event: dict[str, Any]) -> None:
        self._events.append(event)

    def replace(self, name: str, document: Callable[[], Any]) -> None:
        """Write a JSON file soon. A newer version overtakes one that is still waiting."""
        self._documents[name] = document

    def fill_disk(self) -> None:
        """The `disk-full` fault: writing samples fails from now on."""
        self.flush()
        self._pretend_full = True
        self.flush()

    def flush(self, *, sync: bool = False) -> None:
        with self._writing:
            # Events are taken first and written last, so a checkpoint never gets ahead of what it refers to.
            events = [self._events.popleft() for _ in range(len(self._events))]
            checkpoints = [event for event in events if event["kind"] == "checkpoint"]
            sync = sync or bool(checkpoints)
            with self._reporting_failure():
                self._write_samples()
                if sync:
                    self._segments.sync()
            if not self._write_findings():
                events = [event for event in events if event["kind"] != "checkpoint"]
                self._events.extendleft(reversed(checkpoints))  # to be tried again, now that the reserve is free
            with self._reporting_failure():
                self._journal.write(events)
                if sync:
                    self._journal.sync()
        self._flushed.set()

    def close_samples(self) -> None:
        self._close_unless_stalled(self._close_samples)

    def close(self) -> None:
        self._close_unless_stalled(self._close_all)

    def _close_unless_stalled(self, close: Callable[[], None]) -> None:
        try:
            if not self.abandoned:
                unless_stalled(close)
        except Stalled as stall:
            self.abandoned = True
            self._fail(str(stall))

    def _close_samples(self) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join()
        self.flush()
        with self._reporting_failure():
            self._segments.close()

    def _close_all(self) -> None:
        self._close_samples()
        (self._folder / RESERVE).unlink(missing_ok=True)
        for file in (self._journal, self._manifest, self._checksums):
            with self._reporting_failure():
                file.close()

    def _wait_for_the_write(self) -> None:
        while not self.failure:
            if self._writing.acquire(timeout=FLUSH_EVERY):
                self._writing.release()
                self._wake.set()
                return

    def _watch_the_disk(self) -> None:
        """Flushes come five times a second, and a write every second, whatever is being recorded."""
        try:
            while not self._closing.is_set():
                wait_for_disk(self._flushed)
                self._flushed.clear()
        except Stalled as stall:
            self._fail(str(stall))

    def _keep_writing(self) -> None:
        synced_at = time.monotonic()
        while not self._closing.is_set():
            self._wake.wait(FLUSH_EVERY)
            self._wake.clear()
            sync = time.monotonic() - synced_at >= SYNC_EVERY
            synced_at = time.monotonic() if sync else synced_at
            self.flush(sync=sync)
            if sync and not self.failure:
                self._probe_the_disk()

    def _probe_the_disk(self) -> None:
        """Between bursts a run may have nothing to write for minutes, and would not learn that the disk is gone."""
        with self._reporting_failure(), (self._folder / RESERVE).open("ab", buffering=0) as reserve:
            reserve.truncate(RESERVE_BYTES)
            reserve.write(b"\0")
            os.fsync(reserve.fileno())

    def _write_samples(self) -> None:
        blocks = [self._blocks.popleft() for _ in range(len(self._blocks))]
        if self._pretend_full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._segments.write(blocks)
        self._bytes_out += sum(block.values.nbytes for block in blocks)

    def _write_findings(self) -> bool:
        with self._reporting_failure():
            self._manifest.write()
            for name in list(self._documents):
                replace_file(self._folder / name, json_bytes(self._documents.pop(name)(), indent=1))
            return True
        return False

    def _segment_closed(self, name: str, digest: str) -> None:
        self._checksums.append(checksums.line(name, digest))

    @contextlib.contextmanager
    def _reporting_failure(self) -> Any:
        try:
            yield
        except Exception as error:  # a recorder that dies quietly would lose samples quietly
            with contextlib.suppress(OSError):
                (self._folder / RESERVE).unlink(missing_ok=True)
            full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
            self._fail(f"{'the disk is full' if full else 'writing to disk failed'} ({error})")

    def _fail(self, why: str) -> None:
        if not self.failure:
            self.failure = why
            self._failed(why)
