version: v2
inputs:
  - directory: ../../proto
  - directory: ../proto
plugins:
  - local: protoc-gen-py
    out: gen
  - local: protoc-gen-connectrpc
    out: gen
