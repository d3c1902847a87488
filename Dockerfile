FROM python:3.11-slim AS build
# --build-arg EXTRAS='[neural]' adds the recurrent networks.
ARG EXTRAS=""
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY migrations migrations
RUN python -m venv /opt/enbase && /opt/enbase/bin/pip install --no-cache-dir -c constraints.txt ".${EXTRAS}"

FROM python:3.11-slim
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home enbase && install -d -o enbase -g enbase /data
COPY --from=build /opt/enbase /opt/enbase
ENV PATH="/opt/enbase/bin:$PATH" ENBASE_DATA_DIR=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as u; u.build_opener(u.ProxyHandler({})).open('http://127.0.0.1:8000/readyz', timeout=8)"]
CMD ["enbase", "serve", "--host", "0.0.0.0"]
