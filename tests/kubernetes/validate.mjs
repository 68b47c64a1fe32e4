// Checks a JSON array of objects on standard input against Kubernetes' schemas.
import {readFileSync} from 'node:fs';

for (const object of JSON.parse(readFileSync(0, 'utf8'))) {
  const module = await import(`kubernetes-models/${object.apiVersion}`);
  new module[object.kind](object).validate();
}
