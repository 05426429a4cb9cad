"""Images to swatches to RGB. Internal: programs use `acquire.api`."""
