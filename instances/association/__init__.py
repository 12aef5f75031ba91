"""Association: small cells to flying hubs."""

from radioopt.instances.association.instance import Association, AssociationAllocation

__all__ = ["Association", "AssociationAllocation"]
