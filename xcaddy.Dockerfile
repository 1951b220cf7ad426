# Caddy with Huudis, built from this checkout:
#
#     docker build -f xcaddy.Dockerfile -t huudis .
#     docker run -p 80:80 -p 443:443 -v huudis:/data -v "$PWD/Caddyfile:/etc/caddy/Caddyfile:ro" huudis
#
# Add other Caddy modules with further --with flags.

FROM golang:1.26-alpine AS build
RUN go install github.com/caddyserver/xcaddy/cmd/xcaddy@v0.4.5
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN xcaddy build v2.11.9 --output /out/caddy \
    --with github.com/huudis/huudis/caddymodule \
    --replace github.com/huudis/huudis="$PWD"

FROM alpine:3.22
RUN apk add --no-cache ca-certificates mailcap \
    && adduser -S -D -H -u 10001 huudis \
    && install -d -o huudis -m 0700 /data
COPY --from=build /out/caddy /usr/bin/caddy
# The database, its secret and the certificates are all under /data.
ENV XDG_DATA_HOME=/data XDG_CONFIG_HOME=/data/config
VOLUME /data
WORKDIR /data
USER 10001
EXPOSE 80 443 443/udp
ENTRYPOINT ["caddy"]
CMD ["run", "--config", "/etc/caddy/Caddyfile"]
