<?php
$options = ['encoding' => 'utf-8', 'escaping' => 'markup'];

if (PHP_SAPI === 'cli-server') {
    $server = xmlrpc_server_create();
    xmlrpc_server_register_method($server, 'echo', fn ($name, $params) => $params[0]);
    xmlrpc_server_register_method($server, 'fail', fn () => ['faultCode' => 42, 'faultString' => 'no luck']);
    header('Content-Type: text/xml');
    exit(xmlrpc_server_call_method($server, file_get_contents('php://input'), null, $options));
}

$call = function ($method, ...$params) use ($argv, $options) {
    $http = ['method' => 'POST', 'header' => 'Content-Type: text/xml', 'content' => xmlrpc_encode_request($method, $params, $options)];
    return xmlrpc_decode(file_get_contents($argv[2], false, stream_context_create(['http' => $http])), 'utf-8');
};
$call('keep', $call('sample'));
$call('keep', array_values($call('fail')));
$call('keep', $call('system.multicall', [['methodName' => 'echo', 'params' => [1]], ['methodName' => 'fail', 'params' => []]]));
