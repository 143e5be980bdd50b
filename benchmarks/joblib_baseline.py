"""What a researcher might write instead: Hydra's multirun, with one trivial SCIP solve per job and no caps."""

import hydra
from omegaconf import DictConfig
from pyscipopt import Model


@hydra.main(version_base=None)
def main(config: DictConfig) -> None:
    model = Model()
    model.hideOutput()
    model.addCons(model.addVar(vtype="I", obj=1) >= config.draw + 0.5)
    model.optimize()
    print(model.getObjVal())


if __name__ == "__main__":
    main()
