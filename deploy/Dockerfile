# One image for head, workers and the command. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t fms-islands:0.3.0 .
FROM python:3.12-slim

# KubeRay's health checks call wget. Ray's launcher copies files into the container with rsync, and
# the head sets up its workers over ssh. The token that the launcher mounts belongs to the
# machine's first user, so ours has the same id, and owns the folder that it goes into.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/* && useradd --create-home --uid 1000 islands \
    && install -d -o islands -g islands /home/islands/.ray

COPY pyproject.toml README.md /source/
COPY islands /source/islands
COPY problems /source/problems
COPY operators /source/operators
# With boto3, a head on AWS starts its workers.
RUN pip install --no-cache-dir /source "ray[default]==2.61.0" "boto3>=1.35" && rm -rf /source

USER 1000
WORKDIR /home/islands
# Without HOME here, the launcher would mount the token under /root.
ENV HOME=/home/islands RAY_USAGE_STATS_ENABLED=0
CMD ["islands", "--help"]
