"""Watch several feeds at once for a while, and keep the user informed."""

import threading
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from kinefuse.vision.feeds import open_feed
from kinefuse.vision.feeds.frames import Frame
from kinefuse.vision.feeds.newest import frames_of
from kinefuse.vision.preview import Preview

_INTERVAL = 0.2  # s

Look = Callable[[Frame, Preview | None], None]


@dataclass(frozen=True)
class Guide:
    """The user's side of a calibration."""

    # It gets the share that is done, and what to do now. By answering true, it ends the watching.
    tell: Callable[[float, str], bool] = lambda _share, _advice: False
    previews: Path | None = None  # a folder


def watch(
    feeds: Mapping[str, tuple[str, tuple[int, int] | None, Look]],
    seconds: float,
    guide: Guide,
    state: Callable[[float], tuple[float, str]],
) -> None:
    """Each camera's source, size, and what looks at its pictures. Recordings are read to their end.

    Cameras are watched for `seconds` at most. `state` turns the share of those that have passed into the share that
    is done, which ends the watching at 1, and advice.
    """
    stop, elapsed = threading.Event(), dict.fromkeys(feeds, 0.0)
    with ExitStack() as stack:
        opened = {name: stack.enter_context(open_feed(source, size)) for name, (source, size, _) in feeds.items()}
        live = any(feed.live for feed in opened.values())

        def read(name: str) -> None:
            preview, first = Preview(guide.previews, name) if guide.previews else None, None
            with closing(frames_of(opened[name])) as frames:
                for frame in frames:
                    first = frame.time if first is None else first
                    elapsed[name] = frame.time - first
                    if stop.is_set():
                        return
                    feeds[name][2](frame, preview)

        pool = stack.enter_context(ThreadPoolExecutor(len(feeds), "kinefuse watch"))
        stack.callback(stop.set)
        readers = [pool.submit(read, name) for name in feeds]
        while True:
            done, running = wait(readers, _INTERVAL, FIRST_EXCEPTION)
            for reader in done:
                reader.result()
            passed = min(elapsed.values()) / seconds
            share, advice = state(passed) if live else (0.0, f"Reading: {max(elapsed.values()):.0f} s so far.")
            if not running or guide.tell(min(share, 1), advice) or (live and max(share, passed) >= 1):
                return
