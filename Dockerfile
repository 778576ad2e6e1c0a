# docs/deployment.md shows how to run it. To pin the base by digest: --build-arg BASE=python@sha256:...
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY requirements.txt ./
RUN python3 -m venv /opt/motion-gateway \
 && /opt/motion-gateway/bin/pip install --no-cache-dir --require-hashes -r requirements.txt
COPY pyproject.toml README.md ./
COPY nodesets nodesets
COPY config config
COPY gateway gateway
RUN /opt/motion-gateway/bin/pip install --no-cache-dir --no-deps . \
 && /opt/motion-gateway/bin/pip uninstall --yes pip setuptools

FROM ${BASE}
RUN groupadd --gid 10001 gateway \
 && useradd --uid 10001 --gid gateway --home-dir /var/lib/motion-gateway --shell /usr/sbin/nologin gateway \
 && install --directory --owner gateway --group gateway --mode 700 /var/lib/motion-gateway
COPY --from=build /opt/motion-gateway /opt/motion-gateway
ENV PATH=/opt/motion-gateway/bin:$PATH PYTHONDONTWRITEBYTECODE=1
USER 10001:10001
# Nothing else is written but /tmp, so the root file system can be read-only.
VOLUME /var/lib/motion-gateway
EXPOSE 4840 9840
# Needs a [server.http] table on its default port. A drive that is off does not fail it.
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["python3", "-I", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9840, timeout=4); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
# No shell stands between the engine and the daemon, so SIGTERM reaches it and moving axes ramp down.
STOPSIGNAL SIGTERM
ENTRYPOINT ["motion-gateway"]
CMD ["run", "/etc/motion-gateway/gateway.toml"]
