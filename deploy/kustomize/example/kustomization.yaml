# The finished state. On a live provider, apply the numbered parts one after another.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - provider

components:
  - ../sidecar          # 1. Run the proxy in every pod.
  - ../network-policy   # 3. Close the way around it.

patches:                # 2. Send the provider's traffic to it.
  - target: {kind: Service, name: provider}
    patch: |
      - {op: add, path: /spec/ports/0/targetPort, value: 9180}

images:
  - {name: userinfo-proxy, newName: example/userinfo-proxy, newTag: 0.3.0}

configMapGenerator:
  - name: userinfo-proxy
    files: [proxy.yaml]
    # The proxy reloads its files; a hashed name would restart the provider on each edit.
    options: {disableNameSuffixHash: true}
