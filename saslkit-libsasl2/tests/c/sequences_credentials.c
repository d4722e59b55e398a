/* Kerberos credentials that pass through the application, and DIGEST-MD5's choice of a realm. */

#include <gssapi/gssapi.h>

#include "sequences.h"

static void show_owner(const char *name, gss_cred_id_t credential) {
    OM_uint32 minor;
    gss_name_t owner;
    gss_buffer_desc text;
    if (gss_inquire_cred(&minor, credential, &owner, NULL, NULL, NULL) ||
        gss_display_name(&minor, owner, &text, NULL))
        abort();
    fact(name, "%.*s", (int)text.length, (char *)text.value);
    gss_release_buffer(&minor, &text);
    gss_release_name(&minor, &owner);
}

static void run_kerberos(void) {
    struct pair first, second = {.login.offer = "GSSAPI"};
    const void *delegated;
    sequence("delegation");
    log_in(&first, (struct login){.offer = "GSSAPI", .client.flags = SASL_SEC_PASS_CREDENTIALS});
    if (sasl_getprop(first.server, SASL_DELEGATEDCREDS, &delegated) != SASL_OK) abort();
    gss_cred_id_t ticket = *(const gss_cred_id_t *)delegated, keys;
    show_owner("owner", ticket);

    /* With no defaults to fall back on, only the handles can log in. */
    OM_uint32 minor;
    if (gss_acquire_cred(&minor, GSS_C_NO_NAME, 0, GSS_C_NO_OID_SET, GSS_C_ACCEPT, &keys, NULL, NULL))
        abort();
    char *cache = strdup(getenv("KRB5CCNAME")), *keytab = strdup(getenv("KRB5_KTNAME"));
    setenv("KRB5CCNAME", "/dev/null/cache", 1);
    setenv("KRB5_KTNAME", "/dev/null/keytab", 1);
    for (int handles = 0; handles <= 2; handles++) {
        sequence("Kerberos with %d handles", handles);
        open_client(&second);
        open_server(&second);
        if (handles > 0) sasl_setprop(second.client, SASL_GSS_CREDS, ticket);
        if (handles > 1) sasl_setprop(second.server, SASL_GSS_CREDS, keys);
        exchange(&second);
        fact("steps", "%s", steps);
        fact("user", "%s", text_property(second.server, SASL_USERNAME));
        close_pair(&second);
    }
    setenv("KRB5CCNAME", cache, 1);
    setenv("KRB5_KTNAME", keytab, 1);
    free(cache);
    free(keytab);
    gss_release_cred(&minor, &keys);
    close_pair(&first);
}

static int last_realm(void *context, int id, const char **offered, const char **chosen) {
    (void)context, (void)id;
    for (*chosen = "none"; *offered; offered++) *chosen = *offered;
    return SASL_OK;
}

static void run_realms(void) {
    static const char *const offers[] = {"", "realm=\"a\",", "realm=\"a\",realm=\"b\","};
    static const char *const ways[] = {"nothing", "callback", "prompt"};
    EACH(o, offers) EACH(w, ways) {
        struct pair pair = {.login = {.name = "ann", .password = "pencil"}};
        char challenge[128];
        const char *out = "";
        unsigned length;
        sasl_interact_t *prompts = NULL;
        int result;
        open_client(&pair);
        if (w > 0)
            pair.client_callbacks[3] = (sasl_callback_t){SASL_CB_GETREALM, w == 1 ? CALLBACK(last_realm) : NULL, NULL};
        sequence("DIGEST-MD5 with %zu realms and %s to choose", o, ways[w]);
        sprintf(challenge, "%snonce=\"n\",qop=\"auth\",charset=utf-8,algorithm=md5-sess", offers[o]);
        sasl_client_start(pair.client, "DIGEST-MD5", &prompts, &out, &length, NULL);
        while ((result = sasl_client_step(pair.client, challenge, strlen(challenge), &prompts, &out, &length)) == SASL_INTERACT) {
            note(steps, "?%lx(%s)", prompts->id, prompts->defresult);
            prompts->len = strlen(prompts->result = "typed");
        }
        const char *realm = result < 0 ? NULL : strstr(out, "realm=");
        fact("choice", "%d %s %.*s", result, steps, realm ? (int)strcspn(realm, ",") : 0, realm ? realm : "");
        close_pair(&pair);
    }
}

void run_credentials(void) {
    run_kerberos();
    run_realms();
}
