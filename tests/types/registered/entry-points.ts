// Deno and JSR compile the library's source with the program that uses it, so it must hold under a `Register`.
import "restmill/accounts";
import "restmill/admin";
import "restmill/auth";
import "restmill/changes";
import "restmill/files";
import "restmill/migrate";
import "restmill/mongodb";
import "restmill/rate-limit";
import "restmill/search";
import "restmill/styles";
import "restmill/testing";
import "restmill/webhooks";
