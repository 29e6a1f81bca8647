FROM python:3.11-slim-bookworm AS build

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY alembic alembic
COPY app app
COPY transl2e transl2e
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --constraint constraints.txt .


FROM python:3.11-slim-bookworm

RUN useradd --no-log-init --create-home --uid 10001 transl2e \
    && install -d -o transl2e -g transl2e /data /var/cache/transl2e
COPY --from=build /opt/venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/transl2e \
    TRANSL2E_DATABASE_URL=sqlite:////data/transl2e.sqlite3
USER 10001
WORKDIR /data

# Compiles the solver now, so that a new container's first fit does not have to.
RUN ["python", "-c", "from transl2e.engine.fit import warm_up; warm_up()"]

EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["transl2e"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
