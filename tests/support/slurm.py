"""A real Slurm of one node, on loopback ports of its own, that runs this user's jobs."""

import contextlib
import getpass
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from tests.support.tools import unavailable
from tests.support.wire import eventually

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
SlurmdParameters=config_overrides
KillWait=5
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=100 State=UNKNOWN
PartitionName=short Nodes=localhost Default=YES State=UP PriorityTier=2 PreemptMode=OFF
PartitionName=low Nodes=localhost State=UP PriorityTier=1 GraceTime=30 MaxTime=10
"""


class Slurm:
    """While it runs, Slurm's commands reach it if `SLURM_CONF` is its `configuration`."""

    def __init__(self, folder):
        self.configuration = folder / "slurm.conf"
        self._env = os.environ | {"SLURM_CONF": str(self.configuration)}

    def call(self, *command):
        done = subprocess.run(command, env=self._env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def queue(self, *options):
        """The ids of the jobs that wait, run or are being cleaned up."""
        return sorted(map(int, self.call("squeue", "-h", "-r", "-o", "%A", *options).split()))

    def clear(self):
        self.call("scancel", "--quiet", "--me")
        eventually(lambda: not self.queue())

    @contextlib.contextmanager
    def daemon(self, name, *arguments):
        path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
        if path is None:
            unavailable(f"{name} is not installed")
        with self.configuration.with_name(f"{name}.log").open("w") as log:
            process = subprocess.Popen([path, *arguments], env=self._env, stdout=log, stderr=log)

        def is_alive():
            assert process.poll() is None, Path(log.name).read_text()
            return True

        try:
            yield is_alive
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(30)
            process.kill()
            process.wait()


@contextlib.contextmanager
def running_slurm():
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # short, for a socket
        slurm = Slurm(folder)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        place = folder / "munge.socket"
        munge = stack.enter_context(slurm.daemon("munged", "-F", "-f", f"--socket={place}", *files))
        eventually(lambda: munge() and place.exists())

        (folder / "state").mkdir()
        text = CONFIGURATION.format(folder=folder, user=getpass.getuser(), ports=_free_ports())
        slurm.configuration.write_text(text)
        controller = stack.enter_context(slurm.daemon("slurmctld", "-D"))
        node = stack.enter_context(slurm.daemon("slurmd", "-D", "-N", "localhost"))
        state = ("sinfo", "-h", "-o", "%t")
        eventually(lambda: controller() and node() and set(slurm.call(*state).split()) == {"idle"})
        yield slurm


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]
