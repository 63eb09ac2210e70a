"""Send messages to other processes at a rate, and time their answers."""

import os
import struct
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

STAMP = struct.Struct("<iI")
CORES = sorted(os.sched_getaffinity(0))
WARM_UP = 20  # messages that are not timed


@dataclass
class Answers:
    """One output topic, whose messages carry the stamp of the input that they answer."""

    subscription: object
    stamp_at: int = 4  # a header follows four bytes of encapsulation
    times: dict = field(default_factory=dict)

    def take(self):
        subscription, place = self.subscription, slice(self.stamp_at, self.stamp_at + STAMP.size)
        while taken := subscription.handle.take_message(subscription.msg_type, True):
            self.times.setdefault(bytes(taken[0][place]), time.perf_counter())


@dataclass
class Contender:
    """A process under test. `answers` are by title."""

    pid: int
    publisher: object
    answers: dict
    sent: dict = field(default_factory=dict)
    load: float = 0.0  # its share of a core

    def send(self, data):
        stamp = STAMP.pack(*divmod(time.time_ns(), 10**9))
        data = data[:4] + stamp + data[12:]
        self.sent[stamp] = time.perf_counter()
        self.publisher.publish(data)

    def latencies(self, title):
        """In milliseconds; NaN for a message that got no answer."""
        times = self.answers[title].times
        return np.array([1e3 * (times.get(s, np.nan) - t) for s, t in self.sent.items()])[WARM_UP:]


def hold(pid, cores):
    for thread in os.listdir(f"/proc/{pid}/task"):
        os.sched_setaffinity(int(thread), cores)


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def drive(node, contenders, stream, rate, seconds):
    """Give each message to each contender in turn, so that all meet the same state of the machine.

    The contenders share one core, and this process has another.
    """
    from rclpy.impl.implementation_singleton import rclpy_implementation

    topics = [answers for contender in contenders for answers in contender.answers.values()]
    waiting = rclpy_implementation.WaitSet(len(topics), 0, 0, 0, 0, 0, node.context.handle)

    def collect_until(deadline):
        while True:
            left = max(deadline - time.perf_counter(), 0.0)
            waiting.clear_entities()
            for answers in topics:
                waiting.add_subscription(answers.subscription.handle)
            waiting.wait(int(left * 1e9))
            for index, answers in enumerate(topics):
                if waiting.is_ready("subscription", index):
                    answers.take()
            if time.perf_counter() >= deadline:
                return

    for contender in contenders:
        hold(contender.pid, CORES[:1])
    hold(os.getpid(), CORES[-1:])
    used = [cpu_seconds(contender.pid) for contender in contenders]
    slot, start = 1 / rate / len(contenders), time.perf_counter()
    for index in range(WARM_UP + round(rate * seconds)):
        data = next(stream)
        for turn, contender in enumerate(contenders):
            due = start + index / rate + turn * slot
            collect_until(due)
            contender.send(data)
        collect_until(due + slot / 2)  # making the next message must not delay an answer
    for contender, before in zip(contenders, used, strict=True):
        contender.load = (cpu_seconds(contender.pid) - before) / (time.perf_counter() - start)
    collect_until(time.perf_counter() + 1.0)
    hold(os.getpid(), CORES)
