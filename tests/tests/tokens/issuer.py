"""An issuer on PyJWT. Each line of input is a request in JSON, and each line of output its answer.

A key is made when it is first named, and its kind is the part of its name before any dash.
"""

import functools
import hmac
import json
import sys

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from jwt.algorithms import ECAlgorithm, OKPAlgorithm, RSAAlgorithm
from jwt.utils import base64url_encode

KINDS = {
    "rsa": (RSAAlgorithm, lambda: rsa.generate_private_key(65537, 2048)),
    "rsa1024": (RSAAlgorithm, lambda: rsa.generate_private_key(65537, 1024)),
    "p256": (ECAlgorithm, lambda: ec.generate_private_key(ec.SECP256R1())),
    "p384": (ECAlgorithm, lambda: ec.generate_private_key(ec.SECP384R1())),
    "p521": (ECAlgorithm, lambda: ec.generate_private_key(ec.SECP521R1())),
    "ed25519": (OKPAlgorithm, ed25519.Ed25519PrivateKey.generate),
}


@functools.cache
def key(name):
    return KINDS[name.split("-")[0]][1]()


def public_jwk(name):
    return KINDS[name.split("-")[0]][0].to_jwk(key(name).public_key())


def sign(name, header, claims):
    algorithm = header["alg"]
    if algorithm != "HS256":
        return jwt.encode(claims, None if algorithm == "none" else key(name), algorithm, header)
    # PyJWT refuses to take a public key for a shared secret, which is the case to test.
    secret = key(name).public_key().public_bytes(
        serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    signed = b".".join(base64url_encode(json.dumps(part).encode()) for part in (header, claims))
    return (signed + b"." + base64url_encode(hmac.digest(secret, signed, "sha256"))).decode()


for line in sys.stdin:
    name, *token = json.loads(line)
    print(sign(name, *token) if token else public_jwk(name), flush=True)
