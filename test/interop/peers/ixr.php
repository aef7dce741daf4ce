<?php
// WordPress's own client. Its server is tested as part of WordPress.
require '/usr/share/wordpress/wp-includes/plugin.php';
foreach (['value', 'base64', 'date', 'error', 'message', 'request', 'client'] as $part) {
    require "/usr/share/wordpress/wp-includes/IXR/class-IXR-$part.php";
}

$client = new IXR_Client($argv[2]);
$call = fn (...$call) => $client->query(...$call) ? $client->getResponse() : [$client->getErrorCode(), $client->getErrorMessage()];
$call('keep', $call('sample'));
$call('keep', $call('fail'));
$call('keep', $call('system.multicall', [['methodName' => 'echo', 'params' => [1]], ['methodName' => 'fail', 'params' => []]]));
