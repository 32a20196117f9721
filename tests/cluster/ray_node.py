"""`ray start`, without the processes that serve only Ray's monitoring and Ray Client.

Each costs about a second of processor time to start, and the product uses none of them.
"""

import sys
from unittest import mock

from ray._private import services
from ray._private.node import Node
from ray.scripts.scripts import main

start_process = services.start_ray_process


def start_with_jobs_api_only(command, process_type, **keywords):
    if process_type == "dashboard":
        command = [*command, "--modules-to-load=JobHead,NodeHead"]  # the second finds the head
    return start_process(command, process_type, **keywords)


services.start_ray_process = start_with_jobs_api_only
Node.start_log_monitor = Node.start_monitor = Node.start_ray_client_server = lambda _: None
if "--head" not in sys.argv:  # jobs run on the head, so a worker's agent may be the minimal one
    mock.patch("ray._private.utils.get_dashboard_dependency_error", ImportError).start()
main()
