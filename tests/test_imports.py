from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too. A `CycleError` names the circle."""
    packages = "measurements", "hal", "appliance", "web"
    graph = grimp.build_graph(*packages, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "appliance.service.scheduler" in list(TopologicalSorter(imports).static_order())
