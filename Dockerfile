ARG BUILD_IMAGE=rust:1.95-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY console console
COPY src src
RUN cargo build --profile production --locked && install -s target/production/simservd /simservd

FROM ${RUNTIME_IMAGE}
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /simservd /usr/local/bin/
RUN useradd --system --uid 999 simservd && install -d -o simservd -m 700 /var/lib/simservd
USER 999
WORKDIR /var/lib/simservd
VOLUME /var/lib/simservd

# SIP still serves only SIMSERVD_SIP__TRUSTED_PEERS, which is loopback until you set it.
ENV SIMSERVD_STORE__PATH=/var/lib/simservd \
    SIMSERVD_UT__LISTEN=0.0.0.0:8080 \
    SIMSERVD_ADMIN__LISTEN=0.0.0.0:8081 \
    SIMSERVD_SIP__LISTEN=0.0.0.0:5060
EXPOSE 8080 8081 5060/udp 5060/tcp
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["simservd", "ready"]
ENTRYPOINT ["simservd"]
CMD ["serve"]
