# From the repository's root: docker build --file deploy/Dockerfile --tag recourse-watcher .
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY . .
# The lock file serves as constraints: its versions, without its development tools.
RUN python -m venv /opt/recourse \
    && sed -n 's/ *\\$//; /==/p' requirements.lock > constraints.txt \
    && /opt/recourse/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin recourse \
    && install --directory --owner recourse --group recourse --mode 700 /var/lib/recourse
COPY --from=build /opt/recourse /opt/recourse
ENV PATH=/opt/recourse/bin:$PATH \
    RECOURSE_CONFIG=/etc/recourse/recourse.toml \
    RECOURSE_JOURNAL=/var/lib/recourse/journal.db
USER 10001:10001
WORKDIR /var/lib/recourse
VOLUME /var/lib/recourse
ENTRYPOINT ["recourse"]
CMD ["watch"]
