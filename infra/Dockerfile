# One image for every service. Build it from the repository's root: docker build -f infra/Dockerfile .
FROM python:3.11-slim

WORKDIR /opt/windshm
COPY constraints.txt .
# PyPI's torch for Linux brings gigabytes of CUDA.
RUN pip install --no-cache-dir --constraint constraints.txt --index-url https://download.pytorch.org/whl/cpu torch
COPY pyproject.toml README.md LICENSE ./
COPY flows flows
COPY shm_core shm_core
COPY tasks tasks
RUN pip install --no-cache-dir --constraint constraints.txt ".[postgres]"

RUN useradd --create-home --uid 1000 shm && install -d -o shm /store /artifacts
USER shm
WORKDIR /home/shm
ENTRYPOINT []
CMD ["shm", "--help"]
