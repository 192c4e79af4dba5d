# syntax=docker/dockerfile:1
FROM python:3.13-slim AS install
COPY . /source
# Numba trusts its cache only while the source files keep their times, which a layer rounds to seconds.
RUN python -m venv /opt/trajflow \
    && /opt/trajflow/bin/pip install --no-cache-dir --no-compile /source \
    && find /opt/trajflow -name '*.py' -exec touch -t 202001010000 {} + \
    && /opt/trajflow/bin/python -m compileall -q -j 0 -x '/tests?/' /opt/trajflow/lib

FROM python:3.13-slim
# The osmium wheel links to the system's Expat.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --no-create-home trajflow \
    && install --directory --owner trajflow /data /var/cache/trajflow
COPY --from=install /opt/trajflow /opt/trajflow
# Code compiled for a generic processor serves on whichever machine runs the image.
ENV PATH=/opt/trajflow/bin:$PATH \
    HOME=/var/cache/trajflow \
    NUMBA_CACHE_DIR=/var/cache/trajflow/numba \
    NUMBA_CPU_NAME=generic
USER 1000
WORKDIR /data

# Compile the inner loops now, so that a container starts at once.
# The caches stay writable for whichever user `docker run --user` names.
RUN python -m trajflow_app.warm_up && chmod -R a+rwX /var/cache/trajflow

EXPOSE 5006
# A static file needs no login and opens no session.
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import urllib.request as r; r.urlopen(r.Request('http://127.0.0.1:5006/static/js/bokeh.min.js', method='HEAD'), timeout=10)"]
ENTRYPOINT ["trajflow"]
CMD ["serve", "--no-browser", "--address", "0.0.0.0"]
