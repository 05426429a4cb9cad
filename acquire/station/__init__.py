"""The use cases. Only this package joins drivers, arithmetic and storage. Internal: see `acquire.api`."""
