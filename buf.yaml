version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
    - COMMENTS
breaking:
  use:
    - FILE
  # The release has no go_package, so its Go users pass their own, which wins over ours.
  except:
    - FILE_SAME_GO_PACKAGE
