from types import SimpleNamespace

from kinefuse import KinefuseError
from kinefuse.app.plugs import PlugSet, Wanted


class Client:
    """Each plug holds a port."""

    def __init__(self):
        self.ports, self.started = {}, []
        self.statuses = {"main": SimpleNamespace(plugs=self.ports)}

    def plug(self, name, _kind, _capture, port):
        if port in self.ports.values():
            raise KinefuseError("in use")
        self.ports[name] = port
        self.started.append(name)

    def unplug(self, name):
        self.ports.pop(name, None)


def wanted(**ports):
    return {name: Wanted("vmc", {"port": port}) for name, port in ports.items()}


def test_only_what_has_changed_is_started_again_and_two_plugs_can_swap_ports():
    client, plugs = Client(), PlugSet()
    plugs.sync(client, wanted(a=1, b=2, c=3, d=4))
    plugs.sync(client, wanted(a=2, b=1, c=3))
    assert (client.ports, "".join(client.started)) == ({"a": 2, "b": 1, "c": 3}, "abcdab")


def test_a_plug_that_fails_spares_the_others_and_waits_for_a_retry():
    client, plugs = Client(), PlugSet()
    client.ports["another topic's"] = 1
    plugs.sync(client, wanted(a=1, b=2))
    del client.ports["another topic's"]
    plugs.sync(client, wanted(a=1, b=2))
    assert (plugs.problems, client.started) == ({"a": "in use"}, ["b"])
    plugs.sync(client, wanted(a=1, b=2), retry=True)
    assert (plugs.problems, client.started) == ({}, ["b", "a"])
