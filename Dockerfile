# Untested: no container engine has built this file yet.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked --bin creditd

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o 10001 -g 10001 /data
COPY --from=build /src/target/release/creditd /usr/local/bin/creditd
USER 10001:10001
VOLUME /data
ENV CREDITD_LISTEN=0.0.0.0:50051 CREDITD_DATABASE=sqlite:///data/creditd.db
EXPOSE 50051
ENTRYPOINT ["creditd"]
CMD ["serve"]
