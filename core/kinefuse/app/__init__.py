"""The one door through which the add-on enters: all that it does without Blender, in one module for each topic.

Besides its own functions, each module hands on the few types and limits that its topic's properties and panels need.
A function whose last parameter is `progress` is work for a `jobs.Job`, and never runs in Blender's process.
"""

from kinefuse import __version__
from kinefuse.app.capture import Session
from kinefuse.app.jobs import Job, Work
from kinefuse.app.plugs import Wanted
from kinefuse.arrays import Array
from kinefuse.body.motion import Motion
from kinefuse.body.skeleton import MAX_HEIGHT, MIN_HEIGHT, SEGMENTS
from kinefuse.documents import require_version
from kinefuse.errors import KinefuseError
from kinefuse.sources.net.sockets import ALL_NETWORKS, LOOPBACK
from kinefuse.sources.trackers.protocol import DEFAULT_PORT
