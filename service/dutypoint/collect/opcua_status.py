"""OPC UA's status codes, as qualities and as plain words."""

from asyncua import ua
from asyncua.ua.uaerrors import UaStatusCodeError

from dutypoint.collect.polling import LinkError, Row, network_problem
from dutypoint.collect.scaling import Scaling
from dutypoint.config.station import SWITCHES
from dutypoint.samples import Quality

_SEVERITY, _UNCERTAIN = 0xC0000000, 0x40000000

_VALUE_PROBLEMS = {
    "BadNodeIdUnknown": "the server has no such node",
    "BadNodeIdInvalid": "the server does not accept this node id",
    "BadAttributeIdInvalid": "the node is not a variable",
    "BadNotReadable": "the node may not be read",
    "BadUserAccessDenied": "this user may not read the node",
    "BadNoCommunication": "the server has lost contact with the device",
    "BadNotConnected": "the server has lost contact with the device",
    "BadCommunicationError": "the server has lost contact with the device",
    "BadWaitingForInitialData": "the server has no value yet",
    "BadSensorFailure": "the sensor has failed",
    "BadDeviceFailure": "the device has failed",
    "BadOutOfService": "the signal is out of service",
    "UncertainLastUsableValue": "the value is no longer being updated",
    "UncertainNoCommunicationLastUsableValue": "the server has lost contact with the device; the value is old",
}
_NOT_NUMBERS = {"NoneType": "nothing", "str": "text", "list": "an array"}
_LOGIN = "refuses the login; check `username` and `password`, or that it trusts `user_certificate`"
_SESSION_PROBLEMS = {
    "BadTooManySessions": "has no free session; close another client, or wait for abandoned sessions to time out",
    "BadUserAccessDenied": _LOGIN,
    "BadIdentityTokenRejected": _LOGIN,
    "BadIdentityTokenInvalid": _LOGIN,
    "BadUserSignatureInvalid": _LOGIN,
    "BadCertificateUriInvalid": "refuses the application URI in our certificate",
    "BadCertificateTimeInvalid": "finds our certificate expired or not yet valid; check the server's clock",
    "BadServerHalted": "is shutting down",
    "BadShutdown": "is shutting down",
    "BadTcpServerTooBusy": "is too busy to take the connection",
    "BadTcpEndpointUrlInvalid": "does not know this `url`; use the name and path that the server gives itself",
    "BadSessionIdInvalid": "has ended the session",
    "BadSessionClosed": "has ended the session",
}
# What servers say, if they say anything, to a client whose certificate they do not trust.
UNTRUSTED = ("BadSecurityChecksFailed", "BadCertificateUntrusted", "BadCertificateInvalid")


def status_name(error: BaseException) -> str | None:
    return ua.StatusCode(ua.UInt32(error.code)).name if isinstance(error, UaStatusCodeError) else None


def session_problem(error: Exception, url: str) -> str:
    if isinstance(error, LinkError):
        return str(error)
    if isinstance(error, OSError):
        return network_problem(error, url)
    if (name := status_name(error)) is not None:
        return f"{url} {_SESSION_PROBLEMS.get(name, 'reports an error')} ({name})"
    return f"{url} broke off the exchange ({type(error).__name__}); check that it is an OPC UA server"


def put_value(row: Row, index: int, scaling: Scaling, result: ua.DataValue) -> None:
    """A value counts only with a Good status: servers send the last number along with a Bad one."""
    status = result.StatusCode
    if status is not None and status.value & _SEVERITY:
        quality = Quality.UNCERTAIN if status.value & _SEVERITY == _UNCERTAIN else Quality.BAD
        row.refuse(index, quality, f"{_VALUE_PROBLEMS.get(status.name, 'the server marks the value')} ({status.name})")
        return
    raw = result.Value.Value if result.Value is not None else None
    if isinstance(raw, bool) and scaling.channel.kind not in SWITCHES:
        row.refuse(index, Quality.BAD, "the node holds true or false, not a measurement")
    elif isinstance(raw, int | float):
        row.put(index, scaling, raw)
    else:
        kind = type(raw).__name__
        row.refuse(index, Quality.BAD, f"the node holds {_NOT_NUMBERS.get(kind, f'a {kind}')}, not a number")
