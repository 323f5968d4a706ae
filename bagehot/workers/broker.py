"""Redis, which carries only wake-up calls: a job id and a step number."""

import json
import socket
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import psutil
import redis
from celery import Celery
from kombu.exceptions import OperationalError

from bagehot.errors import InputError, Unavailable, WrongPassword
from bagehot.settings import Settings, redacted, unreachable

TASK = "bagehot.run_job"
LANES = ("quick", "long")
PRESENCE_SECONDS = 5


def queue_name(lane: str) -> str:
    return f"bagehot.{lane}"


def celery_app(url: str) -> Celery:
    app = Celery("bagehot", set_as_current=False, backend="disabled", loader="app")
    app.conf.update(
        broker_url=url,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"socket_connect_timeout": 3, "socket_timeout": 10},
        task_ignore_result=True,
        # Messages are acknowledged on receipt: the lease in the job record covers a lost worker.
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_proc_alive_timeout=30,
    )
    return app


def process_name(pid: int) -> str:
    return f"{socket.gethostname()}:{pid}"


def _has_died_here(name: str) -> bool:
    """A process of this machine need not be believed alive until its announcement runs out."""
    pid = int(name.rpartition(":")[2])
    try:
        return name == process_name(pid) and psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Broker:
    def __init__(self, settings: Settings) -> None:
        url = settings.broker()
        self.address = redacted(url)
        self._app = celery_app(url)
        # Named outright, since CELERY_BROKER_URL in the environment would outrank the app's own.
        self._connection = self._app.connection_for_write(url)
        self._sending = threading.Lock()
        try:
            self._redis = redis.Redis.from_url(url, socket_connect_timeout=3, socket_timeout=5, retry=None)
        except ValueError:
            raise InputError("BAGEHOT_REDIS_URL must look like redis://:PASSWORD@host:6379/0, or rediss://.") from None

    def close(self) -> None:
        self._redis.close()
        self._connection.release()
        self._app.close()

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except redis.AuthenticationError:
            raise WrongPassword(
                f"The broker at {self.address} refused the password. Check BAGEHOT_REDIS_URL."
            ) from None
        except (redis.RedisError, OperationalError, OSError) as error:
            if isinstance(error, redis.ResponseError) or isinstance(error.__cause__, redis.ResponseError):
                raise Unavailable(
                    f"The broker at {self.address} refused a request: {str(error).rstrip('.')}. "
                    "If its disk or its memory is full, make room. Jobs then go on by themselves."
                ) from None
            raise unreachable(f"The broker at {self.address}", "BAGEHOT_REDIS_URL", error) from None

    def ping(self) -> None:
        with self._reaching():
            self._redis.ping()

    def send(self, lane: str, job: str, steps: Iterable[int]) -> None:
        self.ping()  # Celery would wait for an absent broker without end
        with self._reaching(), self._sending:
            for number in steps:
                identity = f"{job}/{number}/{uuid.uuid4().hex[:8]}"
                route = {"queue": queue_name(lane), "connection": self._connection}
                self._app.send_task(TASK, (job, number), task_id=identity, retry=False, ignore_result=True, **route)

    def waiting_steps(self) -> set[str]:
        """The ids of the steps whose messages Redis still holds."""
        with self._reaching():
            messages = [message for lane in LANES for message in self._redis.lrange(queue_name(lane), 0, -1)]
        return {json.loads(message)["headers"]["id"].rpartition("/")[0] for message in messages}

    def announce(self, lane: str, worker: str) -> None:
        with self._reaching():
            self._redis.set(f"bagehot.worker.{lane}.{worker}", 1, ex=PRESENCE_SECONDS)

    def workers(self, lane: str) -> list[str]:
        """The worker processes, as host:pid, that have lately announced themselves."""
        prefix = f"bagehot.worker.{lane}."
        with self._reaching():
            names = [key.decode().removeprefix(prefix) for key in self._redis.scan_iter(prefix + "*", count=1000)]
        return [name for name in names if not _has_died_here(name)]

    def serves_from_here(self) -> bool:
        """Whether this machine has a worker process in every lane."""
        here = socket.gethostname()
        return all(here in (name.rpartition(":")[0] for name in self.workers(lane)) for lane in LANES)

    def take_turn(self, chore: str, seconds: int) -> bool:
        """True for one caller in each period."""
        with self._reaching():
            return bool(self._redis.set(f"bagehot.turn.{chore}", 1, nx=True, ex=seconds))

    def remember(self, event: str, seconds: float) -> None:
        with self._reaching():
            self._redis.set(f"bagehot.event.{event}", 1, px=int(1000 * seconds))

    def lately(self, event: str) -> bool:
        with self._reaching():
            return bool(self._redis.exists(f"bagehot.event.{event}"))
