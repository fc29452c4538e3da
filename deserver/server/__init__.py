"""The server: sessions and leases over a store, behind the gRPC and HTTP fronts."""
