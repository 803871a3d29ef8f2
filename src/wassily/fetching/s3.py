"""Fetch an object from S3, or from a store that speaks its protocol."""

import os
import re
from urllib.parse import unquote

import botocore.exceptions as boto
import botocore.session
from s3fs import S3FileSystem

from wassily.errors import InputError, TransientInputError
from wassily.fetching.transfer import Transfer, first_line

_ADDRESS = re.compile(r"(?si)s3://(?:([^:/@]*):([^/@]*)@)?([^/@]+/.*[^/])")
_ON_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the keys in the address."


def download(address: str, transfer: Transfer) -> None:
    """Write an object to the transfer's target."""
    parts = _ADDRESS.fullmatch(transfer.credentials.fill_address(address))
    if parts is None:
        raise InputError("It names no object. Write it as s3://bucket/file; a folder is not read.")
    key, secret, path = parts.groups()
    # With no keys, the client would ask a cloud's metadata address, which nobody configured.
    os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
    try:
        files = S3FileSystem(
            anon=key is None and botocore.session.Session().get_credentials() is None,
            key=key and unquote(key),
            secret=secret and unquote(secret),
            config_kwargs={"retries": {"total_max_attempts": 1}},
            max_concurrency=1,
            skip_instance_cache=True,
        )
        files.retries = 1  # to resume might join two versions of the object
        files.read_timeout = transfer.limits.timeout
        watch = transfer.size_watch()
        files.get_file(path, str(transfer.target), callback=watch, timeout=transfer.limits.timeout)
    except InputError:
        raise
    except (TimeoutError, boto.ReadTimeoutError, boto.ConnectTimeoutError):
        raise transfer.timed_out() from None
    except Exception as error:  # three libraries raise their own
        raise _error_for(error) from None


def _error_for(error: Exception) -> InputError:
    why = first_line(error)
    if isinstance(error, FileNotFoundError):
        return InputError(f"There is no such object ({why}). Check its bucket and its name.")
    if isinstance(error, PermissionError | boto.PartialCredentialsError | boto.ProfileNotFound):
        return InputError(f"The store does not let wassily read it ({why}). {_ON_KEYS}")
    if isinstance(error, boto.SSLError) or "CERTIFICATE_VERIFY_FAILED" in str(error):
        return InputError(
            "The store's certificate was not accepted. If your office issues its own, name the "
            "authority's file in the environment variable AWS_CA_BUNDLE."
        )
    if isinstance(error, boto.EndpointConnectionError):
        return TransientInputError(
            f"The store cannot be reached ({why}). Check AWS_ENDPOINT_URL, and the network."
        )
    if isinstance(error, ValueError | boto.ParamValidationError):
        return InputError(f"It cannot be asked for ({why}). Check it, and AWS_ENDPOINT_URL.")
    return TransientInputError(f"The reply was an error, or was cut off ({why}). Try again later.")
