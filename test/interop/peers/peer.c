#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>
#include <xmlrpc-c/base.h>
#include <xmlrpc-c/client.h>
#include <xmlrpc-c/server_abyss.h>

static xmlrpc_value *echo(xmlrpc_env *env, xmlrpc_value *params, void *unused) {
  xmlrpc_value *value = NULL;
  xmlrpc_array_read_item(env, params, 0, &value);
  return value;
}

static xmlrpc_value *fail(xmlrpc_env *env, xmlrpc_value *params, void *unused) {
  xmlrpc_env_set_fault(env, 42, "no luck");
  return NULL;
}

static void serve(xmlrpc_env *env, int port) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  xmlrpc_server_abyss_parms server = {.registryP = xmlrpc_registry_new(env), .socket_bound = 1};
  server.socket_handle = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(server.socket_handle, (struct sockaddr *)&address, sizeof address) != 0) exit(1);
  xmlrpc_registry_add_method(env, server.registryP, NULL, "echo", echo, NULL);
  xmlrpc_registry_add_method(env, server.registryP, NULL, "fail", fail, NULL);
  xmlrpc_server_abyss(env, &server, XMLRPC_APSIZE(socket_handle));
}

static void call(xmlrpc_env *env, const char *url) {
  xmlrpc_env fault;
  xmlrpc_env_init(&fault);
  xmlrpc_client_init(0, "peer", "1");
  xmlrpc_client_call(env, url, "keep", "(V)", xmlrpc_client_call(env, url, "sample", "()"));
  xmlrpc_client_call(&fault, url, "fail", "()");
  xmlrpc_client_call(env, url, "keep", "((is))", fault.fault_code, strrchr(fault.fault_string, '.') + 3);
  xmlrpc_value *results = xmlrpc_client_call(env, url, "system.multicall", "(({s:s,s:(i)}{s:s,s:()}))", "methodName",
                                             "echo", "params", 1, "methodName", "fail", "params");
  xmlrpc_client_call(env, url, "keep", "(V)", results);
}

int main(int count, char **arguments) {
  xmlrpc_env env;
  xmlrpc_env_init(&env);
  if (strcmp(arguments[1], "serve") == 0) serve(&env, atoi(arguments[2]));
  else call(&env, arguments[2]);
  return env.fault_occurred;
}
