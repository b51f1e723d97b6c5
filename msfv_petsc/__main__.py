"""``python -m msfv_petsc`` is the ``msfv`` command."""

from msfv_petsc.cli import main

raise SystemExit(main())
