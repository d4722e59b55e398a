// One side of a DIGEST-MD5 login by the JDK, for the user zoé. Messages are lines of base64.
// Its arguments are the service and the host.
// After the login it answers each token with one that holds the same bytes in reverse.

import java.nio.charset.StandardCharsets;
import java.util.*;
import javax.security.auth.callback.*;
import javax.security.sasl.*;

class Peer {
    static final Scanner INPUT = new Scanner(System.in, StandardCharsets.UTF_8);

    static String service, host;

    interface Codec {
        byte[] apply(byte[] bytes, int offset, int length) throws SaslException;
    }

    public static void main(String[] arguments) throws Exception {
        service = arguments[0];
        host = arguments[1];
        while (INPUT.hasNextLine()) {
            String[] order = INPUT.nextLine().split(" ");
            try {
                run(order[0], order[1], order[2], order[3]);
            } catch (SaslException refusal) {
                System.out.println("refused: " + refusal.getMessage());
            }
        }
    }

    static void run(String side, String password, String qop, String cipher) throws Exception {
        var options = new HashMap<String, String>(Map.of(Sasl.QOP, qop, Sasl.MAX_BUFFER, "999"));
        CallbackHandler handler = callbacks -> {
            for (Callback callback : callbacks) {
                if (callback instanceof NameCallback c) c.setName("zo\u00e9");
                if (callback instanceof PasswordCallback c) c.setPassword(password.toCharArray());
                if (callback instanceof RealmCallback c) c.setText(c.getDefaultText());
                if (callback instanceof AuthorizeCallback c) c.setAuthorized(true);
            }
        };
        if (side.equals("client")) {
            if (qop.equals("auth-conf")) options.put("com.sun.security.sasl.digest.cipher", cipher);
            String[] names = {"DIGEST-MD5"};
            var client = Sasl.createSaslClient(names, null, service, host, options, handler);
            send(client.evaluateChallenge(receive()));
            client.evaluateChallenge(receive());
            reverse(client::unwrap, client::wrap);
        } else {
            var server = Sasl.createSaslServer("DIGEST-MD5", service, host, options, handler);
            send(server.evaluateResponse(new byte[0]));
            send(server.evaluateResponse(receive()));
            reverse(server::unwrap, server::wrap);
        }
    }

    static void reverse(Codec unwrap, Codec wrap) throws SaslException {
        for (byte[] token = receive(); token.length > 0; token = receive()) {
            byte[] plain = unwrap.apply(token, 0, token.length);
            byte[] reversed = new byte[plain.length];
            for (int i = 0; i < plain.length; i++) reversed[i] = plain[plain.length - 1 - i];
            send(wrap.apply(reversed, 0, reversed.length));
        }
    }

    static byte[] receive() {
        return Base64.getDecoder().decode(INPUT.nextLine());
    }

    static void send(byte[] message) {
        System.out.println(Base64.getEncoder().encodeToString(message));
    }
}
