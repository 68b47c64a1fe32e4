ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY deploy/install_packages.sh deploy/packages.txt deploy/
RUN deploy/install_packages.sh build package
COPY . .
RUN deploy/package.sh

FROM ${BASE}
COPY --from=build /src/build/packages/sketchd_*.deb /tmp/
RUN useradd --uid 7433 --user-group --no-log-init --home-dir /var/lib/sketchd sketchd \
 && install -d -m 700 -o sketchd -g sketchd /var/lib/sketchd \
 && apt-get update -qq \
 && apt-get install -qq --yes --no-install-recommends /tmp/sketchd_*.deb \
 && apt-get clean \
 && rm -rf /tmp/*.deb /var/lib/apt/lists/*

USER 7433:7433
# It refuses to start until it is given --tokens, --tls-client-ca or --insecure.
ENV SKETCHD_LISTEN=0.0.0.0:7433 SKETCHD_HTTP=0.0.0.0:7434 SKETCHD_DATA_DIR=/var/lib/sketchd
EXPOSE 7433 7434
VOLUME /var/lib/sketchd
HEALTHCHECK --start-period=5m CMD ["sketchctl", "--timeout", "5", "ping"]
ENTRYPOINT ["sketchd"]
