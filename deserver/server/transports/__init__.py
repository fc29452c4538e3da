"""How calls reach the service: gRPC, HTTP, access, logs and metrics."""
