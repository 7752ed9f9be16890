# The image for Docker, and for the Home Assistant add-on. docs/owner/containers.md says how to run it.
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY docs /source/docs
COPY edgectl /source/edgectl
COPY examples /source/examples
COPY firmware_sim /source/firmware_sim
COPY hil /source/hil
COPY systemd /source/systemd
# Only wheels, so amd64 and aarch64 need no compiler.
RUN python3 -m venv /opt/edgectl \
    && /opt/edgectl/bin/python -m pip install --quiet --disable-pip-version-check --no-cache-dir --only-binary=:all: \
        -c /source/constraints.txt "/source[gpio]"
COPY container/entry.py /opt/edgectl/entry.py

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data/state --shell /usr/sbin/nologin edgectl
COPY --from=build /opt/edgectl /opt/edgectl
ENV PATH=/opt/edgectl/bin:$PATH \
    STATE_DIRECTORY=/data/state \
    EDGECTL_SITE=/config/site.toml \
    EDGECTL_WEB_LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
# The file is there while the daemon's control loop answers.
HEALTHCHECK --interval=30s --start-period=300s CMD ["test", "-e", "/tmp/edgectl-healthy"]
# It starts as root to take over the volume and join the serial ports' groups, and then becomes the user edgectl.
ENTRYPOINT ["/opt/edgectl/bin/python", "/opt/edgectl/entry.py"]
