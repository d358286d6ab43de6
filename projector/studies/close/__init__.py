"""The period close under the general model of IFRS 17."""
