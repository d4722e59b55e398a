import java.nio.charset.StandardCharsets;
import java.util.Hashtable;
import javax.naming.Context;
import javax.naming.NamingException;
import javax.naming.ldap.ExtendedRequest;
import javax.naming.ldap.ExtendedResponse;
import javax.naming.ldap.InitialLdapContext;

/**
 * Binds with the JDK's own DIGEST-MD5 and asks "Who am I?" three times, since a cipher's state
 * carries over between frames. Prints a line for each argument after the URL, which are of the form
 * user:password:qop:cipher.
 */
public class WhoAmI {
    public static void main(String[] args) {
        for (int i = 1; i < args.length; i++) {
            try {
                System.out.println(ask(args[0], args[i].split(":", -1)));
            } catch (NamingException error) {
                System.out.println(error);
            }
        }
    }

    static String ask(String url, String[] login) throws NamingException {
        var env = new Hashtable<String, String>();
        env.put(Context.INITIAL_CONTEXT_FACTORY, "com.sun.jndi.ldap.LdapCtxFactory");
        env.put(Context.PROVIDER_URL, url);
        env.put(Context.SECURITY_AUTHENTICATION, "DIGEST-MD5");
        env.put(Context.SECURITY_PRINCIPAL, login[0]);
        env.put(Context.SECURITY_CREDENTIALS, login[1]);
        env.put("com.sun.jndi.ldap.read.timeout", "30000");
        env.put("javax.security.sasl.qop", login[2]);
        if (!login[3].isEmpty()) {
            env.put("com.sun.security.sasl.digest.cipher", login[3]);
        }
        var context = new InitialLdapContext(env, null);
        try {
            var answers = new StringBuilder();
            for (int i = 0; i < 3; i++) {
                byte[] answer = context.extendedOperation(new Message(null)).getEncodedValue();
                answers.append(new String(answer, StandardCharsets.UTF_8)).append(' ');
            }
            return answers.toString().trim();
        } finally {
            context.close();
        }
    }

    record Message(byte[] getEncodedValue) implements ExtendedRequest, ExtendedResponse {
        public String getID() {
            return "1.3.6.1.4.1.4203.1.11.3";
        }

        public ExtendedResponse createExtendedResponse(String id, byte[] ber, int at, int len) {
            return new Message(java.util.Arrays.copyOfRange(ber, at, at + len));
        }
    }
}
