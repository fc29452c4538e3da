#!/bin/sh
# Writes gen/ from the protocol; `go generate` runs it. A module's users cannot run a generator,
# so the output is committed, and a test fails when it is stale.
set -eu
protoc -I ../../proto \
  --plugin=protoc-gen-go="$(go tool -n protoc-gen-go)" \
  --plugin=protoc-gen-go-grpc="$(go tool -n protoc-gen-go-grpc)" \
  --go_out=module=deserver:. --go-grpc_out=module=deserver:. \
  deserver/v1/optimizer.proto
