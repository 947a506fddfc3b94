"""The Dockerfile, the chart and the Kustomize example."""

import copy
import re
import shutil
import tempfile
import textwrap
import unittest
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import helm_python as helm
import kubernetes_validate  # type: ignore[import-untyped]
import yaml
from commands import DEPLOY, PROXY, run

Json = dict[str, Any]

CHART = DEPLOY / "helm/userinfo-proxy"
KUBERNETES_VERSIONS = ("1.29", "1.37")
DEFAULTS = helm.values_from_yaml((CHART / "values.yaml").read_text("utf-8"))
EVERYTHING = helm.values_from_yaml((CHART / "ci/everything-values.yaml").read_text("utf-8"))


class Image(unittest.TestCase):
    def test_hadolint(self) -> None:
        run("hadolint", DEPLOY / "Dockerfile")

    def test_the_builder_gets_all_that_cargo_reads(self) -> None:
        """Building the image takes too long for CI, so this looks for what a move of files would break."""
        with tempfile.TemporaryDirectory() as scratch:
            copy_what_the_builder_gets(Path(scratch))
            # Unlike `cargo metadata`, this refuses a manifest that names a target which it cannot find.
            run("cargo", "fetch", "--locked", "--manifest-path", Path(scratch, "Cargo.toml"))
            for source in Path(scratch, "src").rglob("*.rs"):
                for name in re.findall(r'include_(?:str|bytes)!\(\s*"(.+?)"', source.read_text("utf-8")):
                    self.assertTrue((source.parent / name).is_file(), f"{source.name} includes {name}")


class Rendered(unittest.TestCase):
    def setUp(self) -> None:
        self.forms = {"default values": render({}), "every value": render(EVERYTHING), "sidecar": kustomize()}

    def test_resources_fit_the_schemas_of_kubernetes(self) -> None:
        for form, resources in self.forms.items():
            # A ServiceMonitor's schema belongs to the Prometheus Operator.
            for resource in (each for each in resources if each["kind"] != "ServiceMonitor"):
                for version in KUBERNETES_VERSIONS:
                    with self.subTest(form, kind=resource["kind"], version=version):
                        kubernetes_validate.validate(resource, version, strict=True)

    def test_the_proxy_accepts_the_config_inside(self) -> None:
        for form, resources in self.forms.items():
            with self.subTest(form), tempfile.TemporaryDirectory() as directory:
                for name, text in one(resources, "ConfigMap")["data"].items():
                    Path(directory, name).write_text(text, "utf-8")
                run(PROXY, "check", "--config", Path(directory, "proxy.yaml"))

    def test_services_lead_to_the_proxy(self) -> None:
        for form, resources in self.forms.items():
            pod = one(resources, "Deployment")["spec"]["template"]
            ports = pod["spec"].get("initContainers", pod["spec"]["containers"])[0]["ports"]
            numbers = {port["name"]: port["containerPort"] for port in ports}
            for service in (each["spec"] for each in resources if each["kind"] == "Service"):
                with self.subTest(form):
                    self.assertLessEqual(service["selector"].items(), pod["metadata"]["labels"].items())
                    targets = [numbers.get(port["targetPort"], port["targetPort"]) for port in service["ports"]]
                    self.assertEqual(targets, [9181 if service.get("clusterIP") == "None" else 9180])

    def test_the_service_monitor_finds_the_admin_port_alone(self) -> None:
        resources = self.forms["every value"]
        monitor = one(resources, "ServiceMonitor")["spec"]
        wanted = monitor["selector"]["matchLabels"].items()
        found = [each for each in resources if each["kind"] == "Service" and wanted <= labels(each).items()]
        self.assertEqual(one(found, "Service")["spec"]["ports"][0]["name"], monitor["endpoints"][0]["port"])

    def test_the_network_policy_opens_only_the_ports_of_the_proxy(self) -> None:
        policy = one(self.forms["sidecar"], "NetworkPolicy")["spec"]
        pod = one(self.forms["sidecar"], "Deployment")["spec"]["template"]
        self.assertLessEqual(policy["podSelector"]["matchLabels"].items(), labels(pod).items())
        self.assertEqual([port["port"] for rule in policy["ingress"] for port in rule["ports"]], [9180, 9181])


class Docs(unittest.TestCase):
    def test_the_examples_fit_the_chart_and_the_sidecar(self) -> None:
        page = (DEPLOY.parent / "docs/deployment.md").read_text("utf-8")
        values, monitor = (yaml.safe_load(block.split("```")[0]) for block in page.split("```yaml kubernetes")[1:])
        self.assertEqual(one(render(values), "HorizontalPodAutoscaler")["spec"]["minReplicas"], values["replicas"])
        pod = one(kustomize(), "Deployment")["spec"]["template"]
        self.assertLessEqual(monitor["spec"]["selector"]["matchLabels"].items(), labels(pod).items())
        ports = [port["name"] for port in pod["spec"]["initContainers"][0]["ports"]]
        self.assertIn(monitor["spec"]["podMetricsEndpoints"][0]["port"], ports)


class Chart(unittest.TestCase):
    def test_helm_lint(self) -> None:
        for values in ({}, EVERYTHING):
            self.assertFalse(helm.lint(CHART, values, strict=True).get("errors"))

    def test_text_survives(self) -> None:
        for text in ("NO", "007", "1e9", "", "  a\n---\n\tb \n\n", "a\n\n\n", "a\r\n", "<no value>", "\U0001f511\n"):
            with self.subTest(text):
                files = EVERYTHING["files"] | {"007": text, "z.js": text}
                data = one(render(EVERYTHING | {"files": files}), "ConfigMap")["data"]
                self.assertEqual(data, files | {"proxy.yaml": EVERYTHING["config"]})

    def test_every_shape_of_config_passes_through(self) -> None:
        shapes = {
            "several providers": """
                providers:
                  staff:
                    hosts: [login.example.com]
                    upstream: &upstream {url: "http://provider:9000/userinfo"}
                    introspection: {url: "http://provider:9000/introspect"}
                  partners: {paths: [/partners/userinfo], upstream: *upstream, trust_upstream: {read_jwt: true}}
            """,
            "a trusted upstream": """
                upstream: {url: "https://api.example.com/user"}
                trust_upstream: {scope_header: X-OAuth-Scopes}
            """,
            "no upstream": """
                upstream: none
                introspection: {url: "http://provider:9000/introspect"}
            """,
        }
        usual = [each for each in render({}) if each["kind"] != "ConfigMap"]
        for shape, text in shapes.items():
            with self.subTest(shape):
                config = "workers: 2\nshutdown: {delay: 5s}" + textwrap.dedent(text)
                resources = render({"config": config})
                self.assertEqual(one(resources, "ConfigMap")["data"], {"proxy.yaml": config})
                self.assertEqual([each for each in resources if each["kind"] != "ConfigMap"], usual)

    def test_no_value_is_ignored(self) -> None:
        with helm.Chart.load(CHART) as chart:
            paths = list(leaves(chart.schema or {}))
        everything = render(EVERYTHING)
        for *parents, name in paths:
            with self.subTest(".".join([*parents, name])):
                values = copy.deepcopy(EVERYTHING)
                section, defaults = values, DEFAULTS
                for parent in parents:
                    section, defaults = section[parent], defaults[parent]
                section[name] = False if name == "enabled" else defaults[name]
                self.assertNotEqual(render(values), everything)

    def test_only_a_change_of_workers_restarts_the_pods(self) -> None:
        def deployment(old: str, new: str) -> Json:
            return one(render({"config": DEFAULTS["config"].replace(old, new)}), "Deployment")

        self.assertEqual(deployment("format: json", "format: text"), deployment("", ""))
        self.assertNotEqual(deployment("workers: 2", "workers: 3"), deployment("", ""))

    def test_mistakes_are_refused(self) -> None:
        mistakes: list[tuple[Json, str]] = [
            ({"replicaCount": 3}, "replicaCount"),
            ({"config": {"workers": 2}}, "string"),
            ({"config": "a: ["}, "not a YAML mapping"),
            ({"config": "workers: 2"}, "add `shutdown"),
            ({"config": DEFAULTS["config"] + "listen: 127.0.0.1:9180"}, "remove `listen`"),
            ({"config": DEFAULTS["config"] + "admin: {listen: '0.0.0.0:1'}"}, "remove `admin.listen`"),
            ({"files": {"proxy.yaml": ""}}, "belongs in `config`"),
            ({"podLabels": {"app.kubernetes.io/name": "x"}}, "selects the pods"),
            ({"replicas": 11, "autoscaling": {"enabled": True}}, "maxReplicas"),
            ({"resources": None, "autoscaling": {"enabled": True}}, "requests.cpu"),
        ]
        for values, message in mistakes:
            with self.subTest(message), self.assertRaisesRegex(helm.HelmError, message):
                render(values)


def render(values: Json) -> list[Json]:
    # A namespace that reads as a number shows up any missing quotes.
    with helm.Chart.load(CHART) as chart:
        chart.validate_schema(values)
        manifests = chart.render(values, name="login", namespace="007")
    texts = [text.strip() for name, text in sorted(manifests.items()) if name.endswith(".yaml")]
    return [resource for text in texts for resource in yaml.safe_load_all(text) if resource]


def copy_what_the_builder_gets(folder: Path) -> None:
    """That is what `.dockerignore` lets through, if the Dockerfile also copies it."""
    root = DEPLOY.parent
    copies = re.findall(r"^COPY (?!--from)(.+) \S+$", (DEPLOY / "Dockerfile").read_text("utf-8"), re.MULTILINE)
    copied = " ".join(copies).split()
    for name in re.findall(r"^!(.+)$", (root / ".dockerignore").read_text("utf-8"), re.MULTILINE):
        if Path(name).parts[0] not in copied:
            continue
        (folder / name).parent.mkdir(exist_ok=True)
        if (root / name).is_dir():
            shutil.copytree(root / name, folder / name)
        else:
            shutil.copy(root / name, folder / name)


def kustomize() -> list[Json]:
    return list(yaml.safe_load_all(run("kubectl", "kustomize", DEPLOY / "kustomize/example")))


def one(resources: list[Json], kind: str) -> Json:
    [resource] = (each for each in resources if each["kind"] == kind)
    return resource


def labels(resource: Json) -> Json:
    return dict(resource["metadata"]["labels"])


def leaves(schema: Json, path: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The path of each value that the schema accepts, but for the one that Helm itself adds."""
    for name, child in schema["properties"].items():
        if "properties" in child:
            yield from leaves(child, (*path, name))
        elif name != "global":
            yield (*path, name)
