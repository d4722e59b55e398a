"""One SCRAM-SHA-256 login by kafka-python or PyMongo. Messages are lines of base64.

Arguments: kafka, kafka-token or mongodb; the user; the password. It prints "verified" once the
library has accepted the server's proof.
"""

import base64
import sys


def exchange(message):
    print(base64.b64encode(message).decode(), flush=True)
    return base64.b64decode(input())


def kafka(user, password, extensions=""):
    from kafka.scram import ScramClient

    client = ScramClient(user, password, "SCRAM-SHA-256")
    client.nonce = "C"
    first = client.first_message() + extensions
    client.auth_message += extensions
    client.process_server_first_message(exchange(first.encode()).decode())
    client.process_server_final_message(exchange(client.final_message().encode()).decode())


def mongodb(user, password):
    from pymongo import auth

    class Socket:
        auth_ctx = {}

        def command(self, _database, command):
            return {"conversationId": 1, "done": True, "payload": exchange(command["payload"])}

    credentials = auth._build_credentials_tuple("SCRAM-SHA-256", "admin", user, password, {}, None)
    auth.authenticate(credentials, Socket())


driver, user, password = sys.argv[1:]
if driver == "mongodb":
    mongodb(user, password)
else:
    kafka(user, password, ",tokenauth=true" if driver == "kafka-token" else "")
print("verified", flush=True)
