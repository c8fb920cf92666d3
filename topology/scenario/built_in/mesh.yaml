format: 1
name: mesh
description: The paper's scenario with links between neighbouring small cells, so routes have alternatives.
network: {mesh: true}
