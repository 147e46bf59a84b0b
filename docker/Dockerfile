# From the repository's root: docker build --file docker/Dockerfile --tag quorate .
# Both images must be of the same Debian release, and the first must have Rust 1.90 or later.
ARG BUILD_IMAGE=rust:1-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY scripts/packages.sh scripts/
RUN bash -c 'set -e; source scripts/packages.sh; install_rdma_build_packages'
COPY . .
RUN cargo build --release --locked --features rdma \
    && strip -o /quorate target/release/quorate \
    && rm -r target

FROM ${RUNTIME_IMAGE}
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ibverbs-providers libibverbs1 \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner 10001 --group 10001 /data
COPY --from=build /quorate /usr/local/bin/quorate
USER 10001:10001
# On these addresses a replica starts only with a password and a cluster secret.
ENV QUORATE_BIND=0.0.0.0 QUORATE_PEER_BIND=0.0.0.0 QUORATE_METRICS_PORT=9379
EXPOSE 6379 7380 9379
HEALTHCHECK --interval=3s --timeout=5s --start-period=1m CMD ["quorate", "ready"]
ENTRYPOINT ["quorate"]
CMD ["serve"]
