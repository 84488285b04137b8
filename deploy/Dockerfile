FROM python:3.11-slim

RUN useradd --create-home --uid 10001 afwatch
COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY streaming /src/streaming
COPY models /src/models
COPY service /src/service
RUN pip install --no-cache-dir -c /src/constraints.txt /src && rm -r /src

USER afwatch
WORKDIR /home/afwatch
# Writable, since the kernels are compiled again on another kind of processor.
ENV NUMBA_CACHE_DIR=/home/afwatch/kernels
RUN ["python", "-m", "service.warm_up"]

EXPOSE 8000
CMD ["afwatch", "--help"]
