"""The store: packing, encryption, replicas, audit and index."""
