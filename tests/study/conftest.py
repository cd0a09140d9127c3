from tests.cli.conftest import command  # noqa: F401
from tests.faults.conftest import reference, study  # noqa: F401
from tests.faults.test_s3 import s3  # noqa: F401
