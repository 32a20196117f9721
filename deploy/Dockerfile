# One image for head, workers and the command. Build it from the repository's root:
#   docker build -f deploy/Dockerfile -t fms-islands:0.2.0 .
FROM python:3.12-slim

# KubeRay's health checks call wget.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* && useradd --create-home --uid 1000 islands

COPY pyproject.toml README.md /source/
COPY islands /source/islands
COPY problems /source/problems
COPY operators /source/operators
RUN pip install --no-cache-dir /source "ray[default]==2.61.0" && rm -rf /source

USER 1000
WORKDIR /home/islands
ENV RAY_USAGE_STATS_ENABLED=0
CMD ["islands", "--help"]
